import sys

from tools.manual.markdown import NotDescribedError
from tools.manual.reference import write_reference

try:
    write_reference()
except NotDescribedError as error:
    sys.exit(str(error))
