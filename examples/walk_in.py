"""An ordinary SimPy model of a day at a walk-in clinic, which docs/tutorial.md follows."""

import random

import simpy

OPEN_MINUTES = 600
MINUTES_BETWEEN_ARRIVALS = 4
LONG_WAIT = 30
NURSE_WAGE, DOCTOR_WAGE, PRICE_OF_A_TEST = 300, 900, 12


def walk_in(nurses, doctors, tested):
    """One day. A nurse sees every patient, and gives the share `tested` a rapid test."""
    env = simpy.Environment()
    triage, consulting = simpy.Resource(env, nurses), simpy.Resource(env, doctors)
    waits, tests = [], []

    def patient(is_tested, with_nurse, with_doctor):
        came = env.now
        if is_tested:
            tests.append(came)
            with_nurse, with_doctor = with_nurse + 3, with_doctor / 2
        for staff, minutes in ((triage, with_nurse), (consulting, with_doctor)):
            with staff.request() as turn:
                yield turn
                yield env.timeout(minutes)
        waits.append(env.now - came - with_nurse - with_doctor)

    def door():
        while env.now < OPEN_MINUTES:
            with_nurse, with_doctor = random.uniform(3, 9), random.lognormvariate(2.7, 0.5)
            env.process(patient(random.random() < tested, with_nurse, with_doctor))
            yield env.timeout(random.expovariate(1 / MINUTES_BETWEEN_ARRIVALS))

    env.process(door())
    env.run()
    return {
        "cost": NURSE_WAGE * nurses + DOCTOR_WAGE * doctors + PRICE_OF_A_TEST * len(tests),
        "wait": sum(waits) / len(waits),
        "late": sum(wait > LONG_WAIT for wait in waits) / len(waits),
    }


if __name__ == "__main__":
    print(walk_in(nurses=3, doctors=5, tested=0.5))
