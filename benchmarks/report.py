"""Prints results as the Markdown tables that the manual holds."""

import time


def heading(title, *columns):
    print(f"\n### {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def fastest(*works, rounds=5, clock=time.perf_counter):
    """Each one's best time in seconds. They take turns, so that a slow spell of the machine hits all alike."""

    def timed(work):
        began = clock()
        work()
        return clock() - began

    return [min(times) for times in zip(*([timed(work) for work in works] for _ in range(rounds)), strict=True)]
