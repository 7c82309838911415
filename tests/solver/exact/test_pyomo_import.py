import subprocess
import sys

import pytest

OURS, SCIPY = "import oppdsl.solver.exact.scip", "import scipy.sparse"


@pytest.mark.parametrize("imports", [(OURS, SCIPY), (SCIPY, OURS)])
def test_pyomo_loads_scipy_stats_only_once_it_needs_scipy_itself(imports):
    program = [
        *imports,
        "import sys",
        "assert 'scipy.stats' not in sys.modules",
        "from pyomo.common.dependencies import scipy as theirs",
        "assert theirs.sparse.csr_array is sys.modules['scipy.sparse'].csr_array",
        "assert theirs.stats.norm",
    ]
    assert subprocess.run([sys.executable, "-c", "\n".join(program)]).returncode == 0
