"""Run the code of the README and the tutorial, and put what each block prints below it."""

import contextlib
import io
import re
import tempfile

from pages import ROOT, fill


def run(page: str) -> None:
    names: dict[str, object] = {}
    outputs = []
    for code in re.findall(r"^```python\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(code, names)
        outputs.append("\n".join(map(str.rstrip, printed.getvalue().splitlines())).strip())
    for number, output in enumerate(filter(None, outputs), 1):
        if f"<!-- output {number} -->" in (ROOT / page).read_text():
            fill(page, f"output {number}", f"```text\n{output}\n```\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        run("README.md")
        run("docs/tutorial.md")
