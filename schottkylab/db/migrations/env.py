"""Alembic runs this file, inside the transaction that `versions.migrate` hands over."""

from alembic import context

from schottkylab.db.schema import metadata
from schottkylab.db.versions import version_table

context.configure(
    connection=context.config.attributes["connection"], target_metadata=metadata, version_table=version_table.name
)
context.run_migrations()
