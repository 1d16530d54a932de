"""An emergency department as courses teach it: a class of constants, entities and a model class."""

import random

import simpy

POINT = {"doctors": 3}


class g:
    arrival_gap = 8
    registration = 3
    treatment = {"red": 35, "amber": 22, "green": 12}  # noqa: RUF012
    warm_up = 300
    duration = 3000


class Patient:
    def __init__(self, number):
        self.number = number
        self.colour = random.choices(["red", "amber", "green"], weights=[1, 3, 6])[0]
        self.priority = ("red", "amber", "green").index(self.colour)
        self.wait = None


class Department:
    def __init__(self, doctors):
        self.env = simpy.Environment()
        self.clerk = simpy.Resource(self.env, capacity=1)
        self.doctor = simpy.PriorityResource(self.env, capacity=doctors)
        self.patients = []

    def arrivals(self):
        while True:
            patient = Patient(len(self.patients) + 1)
            self.patients.append(patient)
            self.env.process(self.attend(patient))
            yield self.env.timeout(random.expovariate(1.0 / g.arrival_gap))

    def attend(self, patient):
        with self.clerk.request() as turn:
            yield turn
            yield self.env.timeout(random.expovariate(1.0 / g.registration))
        queued = self.env.now
        with self.doctor.request(priority=patient.priority) as turn:
            yield turn
            if self.env.now > g.warm_up:
                patient.wait = self.env.now - queued
            yield self.env.timeout(random.gammavariate(2, g.treatment[patient.colour] / 2))

    def run(self):
        self.env.process(self.arrivals())
        self.env.run(until=g.warm_up + g.duration)
        waits = {colour: [] for colour in g.treatment}
        for patient in self.patients:
            if patient.wait is not None:
                waits[patient.colour].append(patient.wait)
        return {colour: sum(own) / len(own) for colour, own in waits.items()}


def model(doctors):
    return Department(doctors).run()
