#!/bin/sh
# Run a strainwatch command on this pod's cells. With none, it would watch the whole fleet a second time.
set -eu
table="$(dirname "$0")/cells.txt"
STRAINWATCH_CELLS="$(tr -s '\t\r' ' ' <"$table" | sed -n "s/^$STRAINWATCH_INSTANCE \([^ ]\)/\1/p")"
if [ -z "$STRAINWATCH_CELLS" ]; then
    echo "$table gives no cell to $STRAINWATCH_INSTANCE" >&2
    exit 2
fi
if [ "${STRAINWATCH_CELLS% }" = - ]; then
    unset STRAINWATCH_CELLS
    export STRAINWATCH_NO_CELLS=1
else
    export STRAINWATCH_CELLS
fi
exec strainwatch "$@"
