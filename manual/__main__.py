"""Writes what is generated in the manual.

python -m manual pages [PAGE ...]   the output and pictures of examples, and the reference
python -m manual reference          the reference alone
python -m manual site               the site's pages, in build/pages
"""

from __future__ import annotations

import argparse
from pathlib import Path

from manual import examples, reference
from manual.pages import ROOT, pages


def main() -> None:
    parser = argparse.ArgumentParser("python -m manual", __doc__)
    parser.add_argument("what", choices=["pages", "reference", "site"])
    parser.add_argument("pages", nargs="*", type=Path)
    arguments = parser.parse_args()
    if arguments.what == "site":
        from manual.site import gather  # needs the docs extra

        return gather(ROOT / "build" / "pages")
    if not arguments.pages:
        for path, text in reference.written().items():
            path.write_text(text, "utf-8")
    if arguments.what == "pages":
        for page in arguments.pages or pages():
            print(page)
            examples.refresh(page.resolve())


if __name__ == "__main__":
    main()
