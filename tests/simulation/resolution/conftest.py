import re

import pytest

from ecopde.errors import collecting_warnings


@pytest.fixture
def judged():
    """A run's dataset, and its warnings on anything but a change of sign."""

    def run(model, grid=None, **options):
        with collecting_warnings() as messages:
            dataset = model.simulate(grid, **{"frames": 2, **options}).dataset
        return dataset, [words for words in messages if "is negative" not in words]

    return run


@pytest.fixture
def as_advised(judged):
    """Run a model that earns one warning, and again, quietly, on the cells that it names."""

    def run(model, about, **options):
        (message,) = judged(model, **options)[1]
        assert about in message
        cells = re.search(r"domain.cells = (\d+|\[.*?\])", message)[1]
        counts = [int(count) for count in re.findall(r"\d+", cells)]
        refined = model.with_tables(domain={"cells": counts if len(counts) > 1 else counts[0]})
        dataset, messages = judged(refined, **options)
        assert not messages
        return dataset

    return run
