"""Small helpers for messages."""


def counted(number: int, noun: str) -> str:
    """As in "1 rank" and "2 ranks"."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"
