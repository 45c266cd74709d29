"""The end of `make mutants`: fails unless the survivors are exactly those in survivors.toml."""

import sys
import tomllib
from collections import Counter
from pathlib import Path

from mutmut.mutation.data import SourceFileMutationData
from mutmut.mutation.diff_apply import get_diff_for_mutant
from mutmut.stats import status_by_exit_code
from mutmut.utils.file_utils import walk_mutatable_files
from mutmut.utils.format_utils import orig_function_and_class_names_from_key

LIST = Path(__file__).with_suffix(".toml")


def describe(name, path):
    """The file, the function and the line as mutated, so that it holds when lines move."""
    function, owner = orig_function_and_class_names_from_key(name)
    diff = get_diff_for_mutant(name, path=path).splitlines()[2:]
    added, removed = ([x[1:].strip() for x in diff if x.startswith(sign)] for sign in "+-")
    change = " ".join(added or ["without", *removed])
    return f"{path.name} {'.'.join(filter(None, (owner, function)))}: {change}"


def main():
    statuses, survivors = Counter(), Counter()
    for path in walk_mutatable_files():
        results = SourceFileMutationData(path=path)
        results.load()
        for name, exit_code in results.exit_code_by_key.items():
            statuses[status := status_by_exit_code[exit_code]] += 1
            if status == "survived":
                survivors[describe(name, path)] += 1
            elif status not in ("killed", "not checked"):
                print(f"{status}: {name}")
    kinds = tomllib.loads(LIST.read_text("utf-8"))["kind"]
    explained = Counter(mutant for kind in kinds for mutant in kind["mutants"])
    for mutant in (survivors - explained).elements():
        print(f"Kill it with a test, or explain it in {LIST.name}: {mutant}")
    for mutant in (explained - survivors).elements():
        print(f"No longer survives, so take it out of {LIST.name}: {mutant}")
    counts = ", ".join(f"{count} {status}" for status, count in statuses.most_common())
    print(f"{statuses.total()} mutants: {counts}; {(survivors & explained).total()} explained")
    # A timeout, a crash or a mutant that no test reaches is no verdict.
    complete = statuses["killed"] > 0 and statuses.keys() <= {"killed", "survived"}
    return 0 if complete and survivors == explained else 1


if __name__ == "__main__":
    sys.exit(main())
