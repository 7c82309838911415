import pytest

from oppdsl import InputError
from oppdsl.grid.sources import open_network
from oppdsl.stability.continuation import operating_point
from oppdsl.stability.system import System


@pytest.fixture
def read(write):
    """The name has no telling suffix, so the format must come from the content."""
    return lambda text, name="grid.dat": open_network(str(write(name, text)))


@pytest.fixture
def refusal(read):
    def refused(text, name="grid.dat"):
        with pytest.raises(InputError) as caught:
            read(text, name)
        return str(caught.value)

    return refused


@pytest.fixture
def voltages():
    def solved(network, q_limits=False):
        state = operating_point(System(network), 0.0, q_limits)
        return {network.buses[bus].id: state.voltage[bus] for bus in network.real_buses}

    return solved
