"""What remembers earlier rows can be saved and loaded, and can take in a partition by its summary."""

from collections.abc import Mapping

from winstat_cli.core.dtypes import Array, Integers

# A state is a set of named arrays. They cover the groups that were asked for, in that order.
State = dict[str, Array]


class Stateful:
    """Remembers earlier rows. By default, its state is that of its parts, each under its name."""

    parts: Mapping[str, "Stateful"] = {}

    def save(self, groups: Integers) -> State:
        return nested({name: part.save(groups) for name, part in self.parts.items()})

    def load(self, state: State, groups: Integers) -> None:
        for name, part in self.parts.items():
            part.load(part_of(name, state), groups)

    def summary(self, groups: Integers) -> State:
        """Return what `absorb` needs to know of a partition whose rows have been summarised."""
        return nested({name: part.summary(groups) for name, part in self.parts.items()})

    def state_before(self, summary: State, groups: Integers) -> State:
        """Return what the summarised partition must `load`. It is asked before it absorbs that summary."""
        return self.save(groups)

    def absorb(self, summary: State, groups: Integers) -> None:
        """Move on past the summarised partition, as if its rows had come."""
        for name, part in self.parts.items():
            part.absorb(part_of(name, summary), groups)

    def absorb_ahead(self, summary: State, groups: Integers) -> State:
        """Return what a partition must also `load` about the rows after it. Partitions come from last to first."""
        return nested({name: part.absorb_ahead(part_of(name, summary), groups) for name, part in self.parts.items()})


def nested(states: Mapping[str, State]) -> State:
    return {f"{prefix}.{name}": array for prefix, state in states.items() for name, array in state.items()}


def part_of(prefix: str, state: State) -> State:
    return {name[len(prefix) + 1 :]: array for name, array in state.items() if name.startswith(prefix + ".")}
