import sys

import pytest

from metricopt import Measure
from metricopt.studies.digests import digest

# Each changes the measure only at a stock of 50, which the digest's samples do not reach.
MEASURES = {
    "constant": "measure = lambda pmf, stock: WEIGHT * (stock == 50)",
    "global": "w = WEIGHT\ndef measure(pmf, stock): return w * (stock == 50)",
    "default": "def measure(pmf, stock, w=WEIGHT): return w * (stock == 50)",
    "closure": "measure = (lambda w: lambda pmf, stock: w * (stock == 50))(WEIGHT)",
    "comprehension": "w = WEIGHT\ndef measure(pmf, stock): return sum(w for _ in pmf) * (stock == 50)",
    "array": "import numpy as np\nw = np.zeros(5000)\nw[50] = WEIGHT\nmeasure = lambda pmf, stock: w[stock]",
    "recursion": "def w(k): return w(k - 1) if k else WEIGHT\nmeasure = lambda p, s: w(3) * (s == 50)",
    "partial": "from functools import partial\nmeasure = partial(lambda w, p, s: w * (s == 50), WEIGHT)",
    "cached": "from functools import cache\nw = cache(lambda s: WEIGHT * (s == 50))\n"
    "measure = lambda p, s: w(s)",
    "library": "from scipy import special\nmeasure = lambda p, s: special.erf(WEIGHT) * (s == 50)",
    "class": "class M:\n w = WEIGHT\n def __call__(self, p, s): return self.w * (s == 50)\nmeasure = M()",
    "method": "class M:\n def f(self, p, s): return self.w * (s == 50)\nm = M()\nm.w = WEIGHT\nmeasure = m.f",
    "dataclass": "from dataclasses import dataclass\n@dataclass\nclass M:\n w: int\n"
    "m = M(WEIGHT)\nmeasure = lambda p, s: m.w * (s == 50)",
}


def digest_of(source):
    names = {"__name__": "__main__"}
    exec(source, names)
    return digest(Measure("mine", names["measure"]))


@pytest.mark.parametrize("source", MEASURES.values(), ids=MEASURES)
def test_the_digest_follows_what_a_measure_refers_to(source):
    first, again, other = (digest_of(source.replace("WEIGHT", weight)) for weight in "223")
    assert first == again != other
    assert None not in (first, other)


@pytest.mark.parametrize(
    "source",
    [
        "import weights\nmeasure = lambda pmf, stock: weights.W * (stock == 50)",
        "def measure(pmf, stock):\n from weights import W\n return W * (stock == 50)",
    ],
)
def test_the_digest_follows_the_users_own_modules(source, tmp_path, monkeypatch):
    digests = []
    for place, weight in enumerate((2, 2, 3)):
        (folder := tmp_path / str(place)).mkdir()
        (folder / "weights.py").write_text(f"W = {weight}", encoding="utf-8")
        monkeypatch.syspath_prepend(folder)
        digests.append(digest_of(source))
        del sys.modules["weights"]
    assert digests[0] == digests[1] != digests[2]


def test_the_digest_sees_a_file_that_the_measure_reads(tmp_path):
    file, digests = tmp_path / "weight", set()
    for weight in "23":
        file.write_text(weight, encoding="utf-8")
        digests.add(digest_of(f"import numpy\nmeasure = lambda pmf, stock: numpy.loadtxt({str(file)!r})"))
    assert len(digests - {None}) == 2


def test_what_cannot_be_looked_into_has_no_digest():
    assert (
        digest_of("import threading\nlock = threading.Lock()\nmeasure = lambda p, s: lock.locked()") is None
    )
