"""A box office where all who queue for a film leave when it sells out: shared events, and dicts."""

import random
from types import SimpleNamespace

import simpy

POINT = {"seats": 120, "clerks": 1}
FILMS = ["western", "comedy", "cartoon"]


def fan(env, film, tickets, cinema):
    with cinema.counter.request() as turn:
        woken_by = yield turn | cinema.sold_out[film]
        if turn not in woken_by:
            cinema.turned_away[film] += 1
            return
        yield env.timeout(0.75)
        if cinema.left[film] >= tickets:
            cinema.left[film] -= tickets
            if cinema.left[film] < 2 and not cinema.sold_out[film].triggered:
                cinema.sold_out[film].succeed(env.now)


def crowd(env, cinema):
    while True:
        yield env.timeout(random.expovariate(2))
        film = random.choice(FILMS)
        if not cinema.sold_out[film].triggered:
            env.process(fan(env, film, random.randint(1, 4), cinema))


def model(seats, clerks):
    env = simpy.Environment()
    cinema = SimpleNamespace(
        counter=simpy.Resource(env, clerks),
        left=dict.fromkeys(FILMS, seats),
        sold_out={film: env.event() for film in FILMS},
        turned_away={film: 0 for film in FILMS},  # noqa: C420
    )
    env.process(crowd(env, cinema))
    env.run(until=env.any_of([env.all_of(cinema.sold_out.values()), env.timeout(240)]))
    return {"closed": env.now} | {f"{film}_lost": n for film, n in cinema.turned_away.items()}
