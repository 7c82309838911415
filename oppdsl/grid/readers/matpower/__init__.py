"""MATPOWER cases, as `.m` scripts or `.mat` files."""
