import asyncio
import datetime
import ipaddress

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from slicewise.client import AsyncClient, Client, InputError, SlicewiseError, Tls, UnavailableError
from slicewise.service.settings import Settings
from tests.support.servers import Server, wait_until
from tests.support.wire import simple

PEM = serialization.Encoding.PEM


class Authority:
    def __init__(self, folder, name):
        self._key = ec.generate_private_key(ec.SECP256R1())
        self._name = x509.Name.from_rfc4514_string(f"CN={name}")
        self.ca = folder / f"{name}.pem"
        self.ca.write_bytes(self._signed(self._name, self._key, x509.BasicConstraints(True, None)))

    def issue(self, stem):
        """Writes stem.crt and stem.key."""
        key, paths = ec.generate_private_key(ec.SECP256R1()), (".crt", ".key")
        names = [x509.DNSName("scheduler.test"), x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]
        subject = x509.Name.from_rfc4514_string("CN=leaf")
        cert_path, key_path = (stem.with_suffix(suffix) for suffix in paths)
        cert_path.write_bytes(self._signed(subject, key, x509.SubjectAlternativeName(names)))
        plain = (PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        key_path.write_bytes(key.private_bytes(*plain))
        return {"cert": cert_path, "key": key_path}

    def _signed(self, subject, key, extension):
        now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(1)
        fields = (self._name, subject, key.public_key(), x509.random_serial_number())
        builder = x509.CertificateBuilder(*fields, now - day, now + day)
        return (
            builder.add_extension(extension, False)
            .sign(self._key, hashes.SHA256())
            .public_bytes(PEM)
        )


@pytest.fixture
def ours(tmp_path):
    return Authority(tmp_path, "ours")


@pytest.fixture
def theirs(tmp_path):
    return Authority(tmp_path, "theirs")


def secure_server(authority, folder, *flags):
    files = authority.issue(folder / "server")
    return Server("--tls-cert", files["cert"], "--tls-key", files["key"], *flags)


def is_served(server, tls):
    with Client(server.address, tls=tls, timeout_s=0.7) as client:
        try:
            return client.allocate(simple()).admitted.all()
        except UnavailableError:
            return False


def test_tls_serves_those_who_trust_it_and_follows_its_files(ours, theirs, tmp_path):
    with (
        secure_server(ours, tmp_path) as server,
        Client(server.address, tls=Tls(ca=ours.ca)) as old,
    ):
        assert is_served(server, Tls(ca=ours.ca, server_name="scheduler.test"))
        for tls in (None, Tls(ca=theirs.ca), Tls(ca=ours.ca, server_name="other.test")):
            assert not is_served(server, tls)
        stream = old.stream()
        stream.allocate(simple())

        (tmp_path / "server.key").write_text("half written")
        assert is_served(server, Tls(ca=ours.ca))
        server.event("keeping the old certificate")

        theirs.issue(tmp_path / "server")
        assert is_served(server, Tls(ca=theirs.ca)) and not is_served(server, Tls(ca=ours.ca))
        assert stream.allocate(simple()).admitted.all()


def test_mutual_tls_serves_only_the_right_certificate(ours, theirs, tmp_path, command):
    good, wrong = ours.issue(tmp_path / "good"), theirs.issue(tmp_path / "wrong")
    with secure_server(ours, tmp_path, "--tls-client-ca", ours.ca) as server:
        assert is_served(server, Tls(ca=ours.ca, **good))
        assert not is_served(server, Tls(ca=ours.ca))
        assert not is_served(server, Tls(ca=ours.ca, **wrong))

        async def ask():
            async with AsyncClient(server.address, tls=Tls(ca=ours.ca, **good)) as client:
                return await client.allocate(simple())

        assert asyncio.run(ask()).admitted.all()

        flags = ["--server", server.address, "--tls-ca", ours.ca]
        identity = ["--client-cert", good["cert"], "--client-key", good["key"]]
        assert "digest" in command("simulate", "--steps", 2, *flags, *identity).stdout
        assert "could not reach" in command("health", "--timeout", "0.5s", *flags, status=1).stderr

        with Client(server.address, tls=Tls(ca=ours.ca, **wrong), timeout_s=0.3) as client:

            def gets_through():
                try:
                    return client.is_healthy()
                except SlicewiseError:
                    ours.issue(tmp_path / "wrong")

            wait_until(gets_through)


def test_a_bad_pem_file_is_named(ours, tmp_path):
    one, other = ours.issue(tmp_path / "one"), ours.issue(tmp_path / "other")
    with pytest.raises(InputError, match="are not a PEM certificate and its"):
        Client(tls=Tls(cert=one["cert"], key=other["key"]))
    with pytest.raises(InputError, match=r"one\.key holds no PEM certificate"):
        Client(tls=Tls(ca=one["key"]))


def test_beyond_loopback_is_allowed_by_tls_or_by_the_flag(tmp_path):
    assert Settings(listen="0.0.0.0:1", tls_cert=tmp_path, tls_key=tmp_path).listen
    assert Settings(listen="[::]:1", metrics_listen="0.0.0.0:2", allow_insecure=True).listen
