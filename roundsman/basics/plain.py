"""Tables as plain data, and counts as plain words. It imports nothing heavy, so the command line may use it."""

from typing import Any


def records(frame: Any) -> list[dict[str, Any]]:
    """A table's rows for JSON, with None for what is missing."""
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
