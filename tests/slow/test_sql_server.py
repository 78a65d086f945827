"""What the driver sends to SQL Server, seen by a stand-in on 127.0.0.1 that cannot encrypt."""

import socket

import pytest

from helpers import INPUT, process, write

pytestmark = pytest.mark.slow

LOGIN, TLS_HANDSHAKE = 0x10, 0x16
# The answer to the first packet. Its one option, ENCRYPTION, is 2: not supported.
CANNOT_ENCRYPT = bytes([4, 1, 0, 15, 0, 0, 1, 0, 1, 0, 6, 0, 1, 255, 2])


def second_packet(options):
    pytest.importorskip("connectorx")
    query = write("policies.sql", "select * from polis")
    with socket.create_server(("127.0.0.1", 0)) as door:
        door.settimeout(60)
        url = f"mssql://ani:rahasia@127.0.0.1:{door.getsockname()[1]}/core{options}"
        with process("value", query, "--database", url, "--basis", INPUT / "basis.toml") as command:
            try:
                with door.accept()[0] as client:
                    client.recv(4096)
                    client.sendall(CANNOT_ENCRYPT)
                    return client.recv(4096)
            finally:
                command.terminate()


def test_unless_it_is_asked_for_the_login_is_not_encrypted():
    packet = second_packet("")
    assert packet[0] == LOGIN
    assert "ani".encode("utf-16-le") in packet


@pytest.mark.parametrize("options", ["?sslmode=require", "?Encrypt=yes", "?encrypt=true"])
def test_no_login_is_sent_before_the_encryption_that_was_asked_for(options):
    packet = second_packet(options)
    assert packet[0] != LOGIN
    assert packet[8] == TLS_HANDSHAKE
