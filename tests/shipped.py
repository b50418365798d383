"""Renew the digests of the files in models/, once the tests show that they match their fast targets."""

import json

from twogroups.methods import _files

if __name__ == "__main__":
    _files.DIGESTS.write_text(json.dumps(_files.digests(_files.sources()), indent=1) + "\n", encoding="utf-8")
