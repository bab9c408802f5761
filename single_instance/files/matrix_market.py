"""MatrixMarket: each nonzero entry is an edge, between nodes named 1 to n."""

import io

import numpy as np

from single_instance.files.contacts import Contacts
from single_instance.files.matrices import weight_records
from single_instance.files.records import Source
from single_instance.files.schema import Naming
from single_instance.labels import Numbered


def read_matrix_market(text: str, source: Source, naming: Naming) -> Contacts:
    from scipy import io as scipy_io
    from scipy import sparse

    banner, *lines = text.lstrip().split("\n")
    kinds = banner.lower().split()[1:]
    body = [(k, x) for k, x in enumerate(map(str.strip, lines), 2) if x and x[0] != "%"]
    dense = "array" in kinds
    if not body or len(sizes := body[0][1].split()) != 3 - dense:
        raise source.error("the matrix's size must follow the banner", body[0][0] if body else 1)
    line = body[0][0]
    rows, columns = (source.declared_size(size, line) for size in sizes[:2])
    general = "general" in kinds
    if not rows or not columns or (not general and rows != columns):
        raise source.error(f"this kind of matrix cannot be {rows} × {columns}", line)
    triangle = rows * (rows + (-1 if "skew-symmetric" in kinds else 1)) // 2
    entries = str(rows * columns if general else triangle) if dense else sizes[2]
    # scipy allocates what is declared, so the declaration is checked against the file first.
    if entries != str(len(body) - 1):
        raise source.error(f"{entries[:30]} entries are declared, but {len(body) - 1} follow", line)
    # Read as general, a symmetric file gives each pair once.
    kinds = kinds if dense else [*kinds[:3], "general"]
    clean = "\n".join(["%%MatrixMarket " + " ".join(kinds), *(x for _, x in body), ""])
    try:
        matrix = sparse.coo_array(scipy_io.mmread(io.BytesIO(clean.encode())))
    except (ValueError, OverflowError, IndexError) as error:
        number, colon, cause = str(error).removeprefix("Line ").partition(": ")
        if colon and number.isdecimal() and 2 <= int(number) <= len(body) + 1:
            raise source.error(cause, body[int(number) - 2][0]) from None
        raise source.error(f"bad MatrixMarket data: {error}") from None
    if dense and not general:
        matrix = sparse.tril(matrix, format="coo")
    present = matrix.data != 0
    if not present.all():
        source.note(f"entries that are zero ({(~present).sum()}) are not edges")
    lines_of = [] if dense else [body[k + 1][0] for k in np.flatnonzero(present).tolist()]
    records = weight_records(matrix.data[present], lines_of, source, naming)
    i, j = matrix.row[present].astype(np.int64), matrix.col[present].astype(np.int64)
    labels = Numbered(rows)
    if rows != columns:
        labels = Numbered(rows + columns, left=rows)
        j += rows
        source.facts["bipartite"] = True
        source.note("the matrix is not square: rows are left:1, ... and columns are right:1, ...")
    return Contacts(labels.compact(), i, j, records, general if rows == columns else None)
