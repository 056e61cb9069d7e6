"""Server credentials that follow their files."""

import logging

import grpc

from slicewise.service.logs import log
from slicewise.service.settings import Settings, StartupError
from slicewise.v1.endpoint import Pems, read_pems


def server_credentials(settings: Settings) -> grpc.ServerCredentials:
    """Each new connection gets the files as they are then, or as they last were when whole."""
    paths = (settings.tls_cert, settings.tls_key, settings.tls_client_ca)
    try:
        current = read_pems(*paths)
    except ValueError as error:
        raise StartupError(str(error)) from None
    last_fault = ""

    def reload() -> grpc.ServerCertificateConfiguration | None:
        nonlocal current, last_fault
        try:
            latest = read_pems(*paths)
        except ValueError as error:
            if str(error) != last_fault:
                log("keeping the old certificate", logging.WARNING, cause=str(error))
            last_fault = str(error)
            return None
        last_fault = ""
        if latest == current:
            return None
        current = latest
        log("certificate reloaded")
        return _configuration(current)

    return grpc.dynamic_ssl_server_credentials(
        _configuration(current),
        reload,  # type: ignore[arg-type]
        require_client_authentication=settings.tls_client_ca is not None,
    )


def _configuration(pems: Pems) -> grpc.ServerCertificateConfiguration:
    pair = (pems.key or b"", pems.certificate or b"")
    return grpc.ssl_server_certificate_configuration([pair], root_certificates=pems.authority)
