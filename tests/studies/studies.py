"""Short ways to run a study and read it."""

import pmbias as pb


def simulate(family, params, **arguments):
    return pb.simulate(family, params, **{"seed": 1, "n_jobs": 1} | arguments)


def rows(study, parameter):
    """One parameter's rows, by method."""
    return study.table.query("parameter == @parameter").set_index("method")


def assert_near(row, measure, expected, slack=0.0):
    """Within 3.5 Monte Carlo errors, plus `slack` for the error of the expected value."""
    assert abs(row[measure] - expected) < 3.5 * row[f"{measure}_mcse"] + slack, (row.name, row[measure], expected)
