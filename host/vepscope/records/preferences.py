"""The site's own settings that are no secret. They are in the database, and so in its backups."""

from typing import Any

from vepscope.records.store import Store
from vepscope.records.tables import SettingRow


def get_setting(store: Store, name: str) -> dict[str, Any] | None:
    with store.session() as session:
        row = session.get(SettingRow, name)
        return row.value if row else None


def set_setting(store: Store, name: str, value: dict[str, Any]) -> None:
    with store.session(write=True) as session:
        session.merge(SettingRow(name=name, value=value))
