"""A private CA, with certificates for a loopback server and for a client."""

import ssl

import trustme


class Certificates:
    def __init__(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        authority = trustme.CA()
        self.ca = folder / "ca.pem"
        authority.cert_pem.write_to_path(self.ca)
        server = authority.issue_cert("127.0.0.1", "localhost")
        client = authority.issue_cert("localhost", common_name="strainwatch")
        self.server_cert, self.server_key = _write(server, folder / "server")
        self.client_cert, self.client_key = _write(client, folder / "client")

    def server_context(self):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(self.server_cert, self.server_key)
        return context


def _write(issued, stem):
    cert, key = stem.with_suffix(".pem"), stem.with_suffix(".key")
    issued.cert_chain_pems[0].write_to_path(cert)
    issued.private_key_pem.write_to_path(key)
    return cert, key
