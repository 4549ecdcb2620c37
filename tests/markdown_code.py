import re

from conftest import ROOT


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)


def write_files(page, folder):
    """Save the blocks whose first line is a comment with a file's name. Returns the other Python blocks."""
    others = []
    for language in ("python", "toml", "yaml"):
        for code in blocks(page, language):
            if named := re.match(r"# ([\w/]+\.(?:py|toml|yaml))\n", code):
                (folder / named[1]).parent.mkdir(exist_ok=True)
                (folder / named[1]).write_text(code)
            elif language == "python":
                others.append(code)
    return others
