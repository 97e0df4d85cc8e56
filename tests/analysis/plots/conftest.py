from functools import cache

import pytest
from matplotlib.backends import backend_agg
from matplotlib.mathtext import MathTextParser


class RememberingParser:
    """matplotlib parses the maths in each label again for every figure, which is a fifth of drawing one."""

    def __init__(self, output):
        self.remembered = cache(MathTextParser(output).parse)

    def parse(self, text, dpi, font, **settings):
        return self.remembered(text, dpi, font.copy(), **settings)


@pytest.fixture(scope="session")
def shared_parser():
    return cache(RememberingParser)


@pytest.fixture(autouse=True)
def maths_is_parsed_once(shared_parser, monkeypatch):
    monkeypatch.setattr(backend_agg, "MathTextParser", shared_parser)
