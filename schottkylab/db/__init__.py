"""The database: `store.Store` writes it and `database.Database` reads it, on SQLite or PostgreSQL."""
