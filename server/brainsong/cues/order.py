"""The order of a protocol's sounds."""

from brainsong.music.chance import Chance


class Order:
    """Rounds in which each sound comes once, shuffled by the seed, and none twice in a row."""

    def __init__(self, sounds: int, seed: int) -> None:
        self._sounds, self._chance = sounds, Chance(f"cues/{seed}")
        self._rounds, self._left = 0, list[int]()
        self.next = -1
        self.advance()

    def advance(self) -> None:
        if not self._left:
            self._rounds += 1
            chance = self._chance.at(self._rounds)
            self._left = sorted(range(self._sounds), key=lambda place: chance.at(place).share)
            if self._left[-1] == self.next:
                self._left.reverse()
        self.next = self._left.pop()
