"""Finds and checks the addresses of `[[notify]]`. No message from here ever quotes one."""

import os

from orcpilot.io.notify.delivery import WRONG_ADDRESS, deliver
from orcpilot.plant.documents import read_document
from orcpilot.plant.errors import InputError
from orcpilot.plant.model import Plant
from orcpilot.plant.notify import NOT_AN_ADDRESS, Notify, is_address
from orcpilot.plant.problems import suggest
from orcpilot.safety.table import protections


def address(table: Notify) -> str:
    """Raises InputError, whose message begins with the key."""
    if table.url is not None:
        return table.url
    if table.url_env is not None:
        key, found = "url_env", os.environ.get(table.url_env, "")
        remedy = "set that environment variable to the address"
    else:
        key, remedy = "url_file", "give the path of a text file that holds the address"
        try:
            found = read_document(table.url_file or "").text
        except InputError as error:  # without the path, which may be a token in the wrong key
            raise InputError(str(error).replace(table.url_file or "", key, 1)) from None
    if not (found := found.strip()):
        raise InputError(f"{key}: there is no address there; {remedy}")
    if not is_address(found):
        raise InputError(f"{key}: {NOT_AN_ADDRESS}")
    return found


def unknown_alarms(plant: Plant) -> list[str]:
    known = [row.name for row in protections(plant)]
    return [
        f"notify[{number}].alarms: this plant has no alarm {name}; {suggest(name, known)}"
        for number, table in enumerate(plant.notify, start=1)
        for name in table.alarms
        if name not in known
    ]


def check_addresses(plant: Plant) -> list[str]:
    """For `orcpilot check`: raises InputError, or returns notes. It sends nothing."""
    problems, notes = unknown_alarms(plant), []
    for number, table in enumerate(plant.notify, start=1):
        place = f"notify[{number}]"
        if table.url_env and table.url_env not in os.environ:  # the service may well have it
            notes.append(f"{place}.url_env is not set in this shell, so its address is unchecked.")
            continue
        try:
            cause = deliver(address(table), None)
        except InputError as error:
            problems.append(f"{place}.{error}")
            continue
        if cause in WRONG_ADDRESS.values():
            problems.append(f"{place}: {cause}")
        elif cause:
            notes.append(f"The address of {place} is unchecked: {cause}.")
    if problems:
        raise InputError("\n".join(problems))
    return notes
