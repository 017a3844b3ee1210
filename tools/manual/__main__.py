import argparse
import sys

from tools.manual.diagrams import write_diagrams
from tools.manual.examples import write_examples
from tools.manual.markdown import NotDescribedError
from tools.manual.reference import FOLDER, write_reference

parser = argparse.ArgumentParser("scripts/manual", description="Write the tables of docs/reference.")
parser.add_argument("--pictures", action="store_true", help="Also remake the examples and the pictures.")
with_pictures = parser.parse_args().pictures
try:
    write_reference()
except NotDescribedError as error:
    sys.exit(str(error))
if with_pictures:
    from tools.manual.screenshots import write_screenshots  # only this needs a browser

    pictures = FOLDER.parent / "guides" / "pictures"
    write_examples()
    write_diagrams(pictures)
    write_screenshots(pictures)
