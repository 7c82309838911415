"""pandapower nets, stored or live."""
