"""An ordinary SimPy model: it knows nothing of simopt, and draws from the global `random`.

simopt tune examples/clinic.py:clinic --compile --param nurses=int:1:10 --param slot=5:30
"""

import random

import simpy

PATIENTS = 40
NURSE_COST_PER_MINUTE = 0.8
ROOM_COST_PER_MINUTE = 0.5
WAITING_COST_PER_MINUTE = 0.3


def clinic(nurses, slot):
    """The cost of one day on which a patient is booked every `slot` minutes."""
    env = simpy.Environment()
    staff = simpy.Resource(env, capacity=nurses)
    waits = []

    def patient(arrival, treatment):
        yield env.timeout(arrival)
        with staff.request() as turn:
            yield turn
            waits.append(env.now - arrival)
            yield env.timeout(treatment)

    for number in range(PATIENTS):
        lateness = random.expovariate(1 / 5)
        env.process(patient(number * slot + lateness, random.lognormvariate(3.7, 0.4)))
    env.run()
    cost_per_minute = ROOM_COST_PER_MINUTE + NURSE_COST_PER_MINUTE * nurses
    return cost_per_minute * env.now + WAITING_COST_PER_MINUTE * sum(waits)


if __name__ == "__main__":
    print(f"One day with 3 nurses and 15-minute slots cost {clinic(3, 15):.0f}")
