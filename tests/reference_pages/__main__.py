import sys
from pathlib import Path

# Python puts this folder on the path, but the package is found in the one above.
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from reference_pages import FOLDER, PAGES

for name, page in PAGES.items():
    (FOLDER / name).write_text(page(), encoding="utf-8", newline="\n")
