"""The 0-1 program. `formulation.py` lists its families of rows."""
