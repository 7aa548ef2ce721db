"""A hook for MkDocs. A page that is opened from disk may load scripts, but no JSON or workers.

The offline search of Material for MkDocs would not do: it takes a script from the network.
"""

from pathlib import Path
from typing import Any


def on_post_build(config: Any) -> None:
    folder = Path(config.site_dir, "search")
    index = (folder / "search_index.json").read_text("utf-8")
    for file in folder.iterdir():
        file.unlink()
    script = Path(__file__).with_name("search.js").read_text("utf-8")
    (folder / "main.js").write_text(f"const manual = {index};\n{script}", "utf-8")
