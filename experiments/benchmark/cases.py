"""All that the peers can solve."""

from experiments.benchmark.real_cases import REAL
from experiments.benchmark.standard_cases import CHAIN, STANDARD

CASES = STANDARD | REAL | {"spring_chain": CHAIN}
