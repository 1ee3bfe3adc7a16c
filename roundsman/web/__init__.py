"""The web solver for blocks. Its libraries are the extra `web`."""

from collections.abc import Callable

from ..basics.errors import InputError, RoundsmanError


def serve(host: str, port: int, say: Callable[[str], object]) -> None:
    """Until it is interrupted."""
    try:
        import waitress

        from .app import MOST_UPLOAD_BYTES, make_app
    except ImportError:
        raise RoundsmanError('The web page needs an extra. In Roundsman\'s folder, run: pip install ".[web]"') from None
    import signal

    from .runs import Runs

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with Runs() as runs:
        try:
            server = waitress.create_server(
                make_app(runs, host), host=host, port=port, threads=8, max_request_body_size=2 * MOST_UPLOAD_BYTES
            )
        except (OSError, ValueError) as error:
            raise InputError(f"It cannot listen on {host}, port {port}: {error}. Try another --port.") from None
        port = server.effective_listen[0][1] if hasattr(server, "effective_listen") else server.effective_port
        say(f"Open http://{f'[{host}]' if ':' in host else host}:{port}/ in a browser. Ctrl-C stops it.")
        server.run()
