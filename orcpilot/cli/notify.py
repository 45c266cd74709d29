"""`orcpilot notify`: a test message to each address of a plant file."""

import typer

from orcpilot.cli.common import JsonFlag, PlantArgument, print_json, printable
from orcpilot.plant.errors import InputError


def notify(plant: PlantArgument, as_json: JsonFlag = False) -> None:
    """Send a test message to each [[notify]] address, and say whether its service took it."""
    from orcpilot.io.notify.addresses import address
    from orcpilot.io.notify.delivery import WRONG_ADDRESS, deliver
    from orcpilot.io.notify.wording import trial
    from orcpilot.plant.files import load_plant
    from orcpilot.plant.notify import by_name

    loaded = load_plant(plant)
    if not loaded.notify:
        raise InputError(
            f"{plant}: there is nobody to notify; add a [[notify]] table with url, url_file or "
            "url_env to the plant file"
        )
    results, wrong_input = [], False
    for name, table in by_name(loaded.notify).items():
        try:
            cause = deliver(address(table), trial(loaded))
            wrong_input |= cause in WRONG_ADDRESS.values()
        except InputError as error:  # the others are still worth testing
            cause, wrong_input = str(error), True
        results.append({"name": name, "sent": not cause, "reason": cause or None})
        if not as_json:
            print(printable(f"{name}: {f'not sent: {cause}' if cause else 'sent'}"), flush=True)
    ok = all(result["sent"] for result in results)
    if as_json:
        print_json({"ok": ok, "recipients": results})
    if not ok:
        raise typer.Exit(2 if wrong_input else 1)
