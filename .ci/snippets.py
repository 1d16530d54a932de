"""Runs the README's and the docs' snippets in the current folder, with this Python's simopt."""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
NOT_HERE = ("venv", "pip install", "cupy", ".ci/gpu")  # run by .ci/run itself, or need a GPU

if __name__ == "__main__":
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]:
        text = page.read_text()
        blocks = re.findall(r"```(python|sh)\n(.*?)```", text, re.DOTALL)
        if "<!-- one program -->" in text:
            blocks = [("python", "\n".join(code for _, code in blocks))]
        for language, code in blocks:
            if language == "sh":
                lines = [line for line in code.splitlines() if not any(w in line for w in NOT_HERE)]
                command = ["bash", "-e", "-c", "\n".join(lines)]
            else:
                command = [sys.executable, "-W", "error", "-c", code]
            subprocess.run(command, env=environment, check=True, stdout=subprocess.DEVNULL)
        print(f"{page.name}: snippets ran")
