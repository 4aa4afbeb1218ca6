"""Where a database is, and all that differs between SQLite and PostgreSQL."""
