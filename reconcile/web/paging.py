"""Which page of a list to show."""


def page_within(asked: int | None, count: int, size: int) -> int:
    """The first if none is asked for, and the last if the list ends sooner. An empty list has one page."""
    return max(1, min(asked or 1, -(-count // size)))
