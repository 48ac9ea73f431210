"""Units, as labels only. An unknown factor makes the result unknown."""


def product(first: str | None, second: str | None) -> str | None:
    if not (first and second):
        return None
    return first.removesuffix(f"/{second}") if first.endswith(f"/{second}") else f"{first} {second}"


def quotient(first: str | None, second: str | None) -> str | None:
    return f"{first}/{second}" if first and second else None
