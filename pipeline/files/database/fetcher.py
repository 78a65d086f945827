"""The program that `servers.py` starts. It reads its request as JSON, and prints the outcome.

It imports nothing of ours, so that it runs wherever this file lies.
"""

import json
import sys
from typing import Any

_BATCH_ROWS = 50_000


def fetch(parquet: str, request: dict[str, Any]) -> dict[str, object]:
    import connectorx
    import pyarrow.parquet as pq

    rows = 0
    try:
        batches = connectorx.read_sql(**request, return_type="arrow_stream", batch_size=_BATCH_ROWS)
        names = batches.schema.names
        if len(set(names)) < len(names):
            return {"names": names}
        # ConnectorX queues what has not been taken, so nothing slow may be done here.
        with pq.ParquetWriter(parquet, batches.schema, write_statistics=False) as writer:
            for batch in batches:
                writer.write_batch(batch)
                rows += batch.num_rows
    except OSError as error:
        return {"disk": str(error)}
    except BaseException as error:  # a panic is no Exception
        return {"error": str(error)}
    return {"rows": rows}


if __name__ == "__main__":
    print("\n" + json.dumps(fetch(**json.load(sys.stdin))), flush=True)
