"""Starting and stopping the service."""

import gc
import logging
import signal
import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from typing import Any, Self

from monitor.alerts.service_alert import BROKER, CRASHED, MOVE, STALLED, STORE
from monitor.base.errors import InputError, ServiceError
from monitor.base.numbers import counted
from monitor.config.load import Config, load_config
from monitor.delivery.dispatch import Dispatcher
from monitor.delivery.senders import Senders
from monitor.plant.requests import Request
from monitor.plant.results import Results
from monitor.plant.stored import hold_plant
from monitor.service.connectors import Connectors
from monitor.service.listening import listen
from monitor.service.main_loop import MainLoop
from monitor.service.moves.steps import Moves
from monitor.service.reload import Reloader
from monitor.service.requests import Requests
from monitor.service.session import prepare_subscriber
from monitor.service.watchdog import Problems, Watchdog, report_failed_start
from monitor.service.weekly_mail import WeeklyMail
from monitor.service.workers import Worker
from monitor.store import database
from monitor.telemetry.router import Router
from monitor.web.server import WebServer

log = logging.getLogger(__name__)

_STALLED_S = 120.0


class Service:
    """Runs in threads from `with` to its end. `banner` is shown on every page.

    `config` is the one that it starts with, and `plant.config` the one in use. `reread` gives the next.
    """

    def __init__(
        self,
        config: Config,
        *,
        reread: Callable[[], Config] | None = None,
        banner: str | None = None,
        connect: bool = True,
    ) -> None:
        self.config, self._banner = config, banner
        self._reread = reread or partial(load_config, config.path)
        self._reads_robots = connect
        self._reload_wanted = False
        self._stopping = threading.Event()
        self._failure: BaseException | None = None
        self._crash: str | None = None
        self._started_at = time.time()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._start(stack)
            self._stack = stack.pop_all()
        # What exists by now stays for good, and need not be searched at each collection.
        gc.freeze()
        return self

    def _start(self, stack: ExitStack) -> None:
        config, router = self.config, Router(self.config)
        try:
            self.plant = plant = stack.enter_context(hold_plant(config, Dispatcher(config).enqueue))
            plant.check_gears()
            if plant.config is not config:  # a gear or a move on record is newer than the file
                config = self.config = plant.config
                router = Router(config)
                plant.reconfigure(config, Dispatcher(config).enqueue)
            plant.adopt_gears()
            plant.withdraw_alerts()
            self._subscriber = prepare_subscriber(plant, router)
        except (ServiceError, database.DamageError) as error:
            report_failed_start(config, str(error))
            raise
        workers = self._build_workers()
        plant.on_commit = self._on_commit
        self._main_loop = MainLoop(plant, router, self._subscriber, self._stopping)
        self._reloader = Reloader(plant, self._main_loop, workers, self._reread)
        self._requests, self._weekly_mail = Requests(plant, self._reloader), WeeklyMail(plant)
        self.moves = Moves(plant, self._subscriber, self._main_loop, self._reloader, self._requests)
        self.moves.resume()
        port = stack.enter_context(listen(config.settings.http, "http.listen"))
        web = WebServer(port, self, banner=self._banner)
        self.url = web.url

        if config.settings.mqtt is None:
            self._start_broker(stack)
        for worker in workers:
            worker.start()
            stack.callback(worker.stop)
        stack.callback(self._spawn("main-loop", lambda: self._main_loop.run(self._between_batches)).join)
        stack.callback(self._spawn("web", web.run).join, 5.0)
        stack.callback(web.stop)
        stack.callback(self._stopping.set)
        axes = counted(len(config.fleet.axes), "axis", "axes")
        log.info("Watching %s; the dashboard is at %s", axes, self.url)

    def _build_workers(self) -> list[Worker]:
        """They start in this order before the main loop, and stop in reverse order after it."""
        spawn = partial(self._spawn, may_end=True)  # a reload ends the threads of what it removes
        watchdog = Watchdog(self.config, self._problems, self.status, spawn)
        self.plant.service_alerts = watchdog.alerts.firing
        self._senders = Senders(
            self.config,
            self._connect,
            client_id=self._subscriber.client_id,
            firing=self.plant.announced_alerts,
            spawn=spawn,
            problem=lambda: next((alert.message for alert in watchdog.alerts.firing()), None),
        )
        self._connectors = Connectors(self.config, spawn, lambda: self.ready, enabled=self._reads_robots)
        return [self._connectors, watchdog, self._senders]

    def _between_batches(self) -> None:
        if self._reload_wanted:
            self._reload_wanted = False
            self._reloader.reload()
        self.moves.between_batches()
        self._requests.answer_waiting()
        self._weekly_mail.look()

    def _start_broker(self, stack: ExitStack) -> None:
        from monitor.service.embedded_broker import EmbeddedBroker

        broker = EmbeddedBroker(self.config.settings.broker)
        stack.callback(self._spawn("broker", broker.run).join, 2.0)
        stack.callback(broker.stop)
        log.info(
            "The embedded broker on %s is only for trials, because it stores no messages",
            self.config.settings.broker.listen,
        )

    def _connect(self) -> sqlite3.Connection:
        return database.connect(self.config.state_dir / database.STORE_NAME)

    def _on_commit(self, results: Results) -> None:
        if results.health or results.notices or results.maintenance:
            self._senders.publish_health(results.health)
            self._senders.wake()

    def _spawn(self, name: str, work: Callable[[], None], *, may_end: bool = False) -> threading.Thread:
        """A thread that ends before its time ends the service: half a service must not look alive."""

        def watched() -> None:
            try:
                work()
                if may_end:
                    return
                if not self._stopping.is_set():
                    raise ServiceError(f"the {name} thread ended")
            except (InputError, ServiceError) as error:
                self._failure = self._failure or error
            except sqlite3.DatabaseError as error:
                self._failure = self._failure or ServiceError(
                    f"the store in {self.config.state_dir} failed: {error}"
                )
            except BaseException as error:
                log.exception("The %s thread died", name)
                self._failure = self._failure or ServiceError(f"the {name} thread died: {error!r}")
            if not self._stopping.is_set():
                # The error's own text may hold a secret, so only the log gets it.
                self._crash = f"its {name} thread failed, and the log says why"
            self._stopping.set()

        thread = threading.Thread(target=watched, name=name, daemon=True)
        thread.start()
        return thread

    @property
    def ready(self) -> bool:
        return self._subscriber.subscribed and not self._stopping.is_set()

    def _problems(self) -> Problems:
        if self._stopping.is_set():
            return {CRASHED: self._crash} if self._crash else {}
        store, idle_s = self._main_loop.counts.store_problem, time.monotonic() - self._main_loop.alive_at
        stalled = f"its main loop has done nothing for {idle_s:.0f} s" if idle_s > _STALLED_S else None
        problems = {STORE: store, STALLED: stalled, CRASHED: None, MOVE: self.moves.problem()}
        if not store:  # while the store fails, we stay away from the broker on purpose
            problems[BROKER] = (
                None if self._subscriber.subscribed else self._subscriber.problem or "no answer"
            )
        return problems

    def status(self) -> dict[str, Any]:
        counts = self._main_loop.counts
        return {
            "ready": self.ready,
            "problem": counts.store_problem or self._subscriber.problem,
            "started_at": self._started_at,
            "instance": self.config.instance,
            **self.moves.status(),
            "broker": {
                "url": self._subscriber.url,
                "urls": list(self.config.broker.urls),
                "embedded": self.config.settings.mqtt is None,
                "protocol": self._subscriber.protocol,
                "warnings": self._subscriber.warnings,
            },
            "intake": asdict(counts),
            **self._connectors.status(),
            "configuration": asdict(self._reloader.status),
            "left_behind": self._reloader.left_behind,
            "unconfigured": self._main_loop.unconfigured(),
        }

    def perform(self, request: Request) -> dict[str, Any]:
        if problem := self._main_loop.counts.store_problem:
            raise ServiceError(problem)
        return self._requests.perform(request)

    def deliveries(self) -> list[dict[str, Any]]:
        return self._senders.status()

    def stop_on_signals(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: threading.Thread(target=self.stop).start())

    def reload_on_hangup(self) -> None:
        if hasattr(signal, "SIGHUP"):  # Windows has none
            signal.signal(signal.SIGHUP, lambda *_: self.reload())

    def reload(self) -> None:
        """Have the configuration read again and applied, after the batch in hand."""
        self._reload_wanted = True

    def stop(self) -> None:
        self._stopping.set()

    def wait(self, timeout_s: float | None = None) -> bool:
        """True once the service is stopping, on request or for a failure."""
        return self._stopping.wait(timeout_s)

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._stack.close()
        if self._failure and kind is None:
            raise self._failure
