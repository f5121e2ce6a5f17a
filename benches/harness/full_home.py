"""A home folder that uses up every budget of `--isolate`'s search for copies of a key."""

from pathlib import Path

# Where the files are, how many folders they fill, and how many each of those holds.
LAYOUT = (
    (".config/tool-{}", 200, 25),
    (".tool-{}/state", 100, 50),
    (".local/share/app-{}/data", 100, 100),
    (".cache/{}", 100, 200),
    ("Documents/{}", 100, 200),
    ("project/src/{}", 200, 25),
    ("project/node_modules/{}", 700, 50),
)
FILES = sum(folders * files for _, folders, files in LAYOUT)
SETTINGS = '{"setting": "value"}\n' * 50
HISTORY = "git commit --all --message 'Mend the build'\n" * 50_000


def fill(home: Path) -> Path:
    """Returns the project in it."""
    for pattern, folders, files in LAYOUT:
        for number in range(folders):
            folder = home / pattern.format(number)
            folder.mkdir(parents=True)
            for name in range(files):
                (folder / f"{name}.json").write_text(SETTINGS)
    (home / ".bash_history").write_text(HISTORY)
    return home / "project"
