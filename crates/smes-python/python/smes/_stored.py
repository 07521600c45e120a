"""Pickles that carry a version, so that later releases can open them."""

from typing import Any

VERSION = 2


class Stored:
    """Pickles as the version and plain values. A class that holds more says which."""

    def _plain_fields(self) -> dict[str, Any]:
        return self.__dict__

    def _restore(self, fields: dict[str, Any]) -> None:
        self.__dict__.update(fields)

    def _from_version_1(self, fields: dict[str, Any]) -> dict[str, Any]:
        """The same fields as version 2 has them."""
        return fields

    def __getstate__(self) -> tuple[int, dict[str, Any]]:
        return VERSION, self._plain_fields()

    def __setstate__(self, state: tuple[int, dict[str, Any]]) -> None:
        version, fields = state
        if version not in (1, VERSION):
            raise ValueError(
                f"this pickle has version {version}, and this smes reads up to version {VERSION}; "
                "upgrade smes"
            )
        self._restore(self._from_version_1(fields) if version == 1 else fields)
