"""Draws sequences of a machine's steps from a seed, plays them, and shortens one that fails.

A sequence depends on its seed and on the machine's steps, and on nothing else in the source.
"""

import gc
import random
from contextlib import closing

MAX_STEPS = 20


def step(when=lambda machine: True, **choices):
    """Marks a method as something that can happen, with the values that its arguments take."""

    def mark(method):
        method.when, method.choices = when, choices
        return method

    return mark


def _drawn(rng, method):
    return method.__name__, *(rng.choice(values) for values in method.choices.values())


def _random_steps(machine, seed):
    """Each sequence has its own few kinds of step, so that they meet each other often."""
    rng, kind = random.Random(seed), type(machine)
    methods = [getattr(kind, name) for name in dir(kind) if hasattr(getattr(kind, name), "when")]
    yield _drawn(rng, kind.commission)
    share = rng.uniform(0.3, 1.0)
    kinds = [each for each in methods if each is not kind.commission and rng.random() < share]
    kinds += [kind.days_pass, kind.go_to_the_other_station]
    for _ in range(rng.randint(1, MAX_STEPS)):
        yield _drawn(rng, rng.choice([each for each in kinds if each.when(machine)]))


def play(kind, steps=None, seed=None):
    """Returns the steps that were taken, and what they raised."""
    taken = []
    with closing(kind()) as machine:
        try:
            for name, *arguments in steps or _random_steps(machine, seed):
                if (method := getattr(machine, name)).when(machine):
                    taken.append((name, *arguments))
                    method(*arguments)
            machine.leave_it_alone()
        except Exception as error:  # noqa: BLE001
            return taken, error
    return taken, None


def shortened(kind, steps, error):
    position = len(steps) - 1
    while position > 0:
        taken, again = play(kind, steps[:position] + steps[position + 1 :])
        if type(again) is type(error):
            steps, error = taken, again
        position = min(position, len(steps)) - 1
    return steps, error


def failures(kind, seeds):
    """Each with its seed and its shortest steps, which `play` takes."""
    gc.freeze()  # or each collection walks through every library
    for seed in seeds:
        steps, error = play(kind, seed=seed)
        if error:
            yield seed, *shortened(kind, steps, error)
