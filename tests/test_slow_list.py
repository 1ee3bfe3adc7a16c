"""A slow test that is renamed or moved must not slip back into `make quick` unseen."""

from slow_tests import listed


def test_each_listed_test_exists():
    gone = [
        f"{path.name}::{name}"
        for path, name in sorted(listed())
        if not path.exists() or f"def {name}(" not in path.read_text(encoding="utf-8")
    ]
    assert gone == [], "Rename or delete these in tests/slow.txt."
