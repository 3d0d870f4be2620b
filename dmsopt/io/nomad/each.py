"""A script that runs NOMAD 3's one program per output, and prints all their values on one line.

Its arguments are, for each program, its numbers of outputs and of words and then those words; and last
the file with the point. It imports nothing of dmsopt, because it starts once for every evaluation.
"""

import subprocess
import sys


def main(arguments: list[str]) -> None:
    *rest, point = arguments
    values: list[bytes] = []
    while rest:
        count, length = int(rest[0]), int(rest[1])
        command, rest = rest[2 : 2 + length], rest[2 + length :]
        try:
            done = subprocess.run([*command, point], stdout=subprocess.PIPE, check=False)
        except OSError as error:
            sys.exit(f"cannot run {command[0]}: {error.strerror}")
        if done.returncode:
            sys.exit(f"{' '.join(command)} ended with status {done.returncode}")
        if len(printed := done.stdout.split()) != count:
            sys.exit(
                f"{' '.join(command)} printed {len(printed)} words instead of {count}. BB_EXE lists one "
                "program for each output; if it is meant as one command, put it in quotes"
            )
        values += printed
    sys.stdout.buffer.write(b" ".join(values) + b"\n")


if __name__ == "__main__":
    main(sys.argv[1:])
