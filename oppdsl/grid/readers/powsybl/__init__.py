"""The formats that pypowsybl reads."""
