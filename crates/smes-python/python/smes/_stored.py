"""Pickles that carry a version, so that later releases can open them."""

from typing import Any

VERSION = 1


class Stored:
    """Pickles as the version and plain values. A class that holds more says which."""

    def _fields(self) -> dict[str, Any]:
        return self.__dict__

    def _restore(self, fields: dict[str, Any]) -> None:
        self.__dict__.update(fields)

    def __getstate__(self) -> tuple[int, dict[str, Any]]:
        return VERSION, self._fields()

    def __setstate__(self, state: tuple[int, dict[str, Any]]) -> None:
        version, fields = state
        if version != VERSION:
            raise ValueError(
                f"this pickle has version {version}, and this smes reads version {VERSION}; "
                "upgrade smes"
            )
        self._restore(fields)
