"""Small MATPOWER cases for tests, and the commands' answers to them."""

import json

from tests.support.processes import call


def case(buses, generators, branches, costs=(), base_mva=100):
    """Rows are filled out with ordinary values."""

    def table(name, rows, rest):
        lines = [" ".join(map(str, [*row, *rest[len(row) :]])) + ";" for row in rows]
        return "\n".join([f"mpc.{name} = [", *lines, "];\n"])

    return (
        f"function mpc = small\nmpc.baseMVA = {base_mva};\n"
        + table("bus", buses, [0, 1, 0, 0, 0, 0, 1, 1, 0, 0, 1, 1.1, 0.9])
        + table("gen", generators, [0, 0, 0, 500, -500, 1, 100, 1, 500, 0])
        + table("branch", branches, [0, 0, 0.02, 0.1, 0, 0, 0, 0, 0, 0, 1])
        + (table("gencost", costs, []) if costs else "")
    )


def answer(*arguments):
    result = call(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout) | {"notes": result.stderr}


def column(rows, key):
    return [row[key] for row in rows.values()]


def linear(price):
    return [2, 0, 0, 3, 0, price, 0]


TWO_AREAS = case(
    [
        [1, 3, 0, 0, 0, 0, 1],
        [2, 2, 100, 20, 0, 0, 1],
        [3, 1, 150, 30, 0, 0, 1],
        [4, 2, 60, 10, 0, 0, 2],
        [5, 1, 140, 30, 0, 0, 2],
        [6, 2, 0, 0, 0, 0, 2],
        [7, 1, 20, 5, 0, 0, 2],
    ],
    [[1, 150], [2, 105], [4, 110], [6, 115]],
    [[1, 2], [1, 3, 0.02, 0.1, 0, 160], [2, 3], [4, 5], [5, 6], [4, 6], [3, 4], [5, 2], [5, 7]],
    [[2, 0, 0, 3, 0.01, price, 0] for price in (20, 22, 21, 21.5)],
)
"""Two triangles, joined by the ties 3-4 and 5-2. Bus 7 hangs on one line."""
