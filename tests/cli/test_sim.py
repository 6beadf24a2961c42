"""`cardwire sim` as a process, with a client beside it."""

import pytest

import cardwire
from cardwire import files
from tests.cli.terminal import on_terminal
from tests.support import KEY_A, KEY_B, classic, cli, needs_pty, protect, run_cardwire, sim_process

DATA = b"sixteen bytes..!"


@needs_pty
@pytest.mark.parametrize("family", ["m104", "rfid2"])
def test_a_dump_in_a_second_terminal_is_the_cards_exact_contents(family, tmp_path):
    card, copy, log = tmp_path / "card.mfd", tmp_path / "copy.mfd", tmp_path / "log"
    files.save(protect(classic(seed=1), 5), card)
    keys = [word for key in ("FF" * 6, KEY_A.hex(), KEY_B.hex()) for word in ("--key", key)]
    with log.open("w") as stream, sim_process(family, "--pty", "--card", card, log=stream) as name:
        assert name.startswith(f"{family}:/dev/")
        assert run_cardwire("dump", copy, "-r", name, *keys).status == 0
    assert copy.read_bytes() == card.read_bytes()
    assert "key=************" in log.read_text()
    assert not any(key.hex().upper() in log.read_text() for key in (KEY_A, KEY_B, b"\xff" * 6))


@pytest.mark.parametrize("save", [[], ["--save"]], ids=["plain", "save"])
def test_it_keeps_its_state_and_writes_the_file_only_when_told(save, tmp_path):
    path = tmp_path / "card.eml"
    files.save(classic(), path)
    with sim_process("rfid2", "--tcp", "127.0.0.1:0", "--card", f"2={path}", *save) as name:
        assert name.startswith("rfid2:socket://127.0.0.1:")
        assert cli("scan", "-r", name).status == 3
        assert cli("write", 4, DATA.hex(), "-r", f"{name}?channel=2").status == 0
        assert DATA.decode() in cli("read", 4, "-r", f"{name}?channel=2").out
    assert files.load(path).get(4) == (DATA if save else bytes(16))


@needs_pty
def test_typed_lines_place_and_remove_cards(tmp_path):
    link = tmp_path / "reader"
    with on_terminal("sim", "m104", "--pty", "--link", link, "--card", "none") as terminal:
        assert terminal.expect(r"(m104:\S+)\s")[1] == f"m104:{link}"
        with cardwire.open(f"m104:{link}") as reader:
            assert reader.scan() is None
            terminal.type("place ntag213")
            terminal.expect("cards: ntag213")
            assert reader.scan().type == "ntag213"
            terminal.expect("< 33 select_long")
            for mistake, words in (("jump", "is not an order"), ("place 2=mini", "no channel 2")):
                terminal.type(mistake)
                terminal.expect(words)
            terminal.type("remove")
            terminal.expect("cards: none")
            assert reader.scan() is None
        terminal.type("quit")
        assert terminal.process.wait(30) == 0
    assert not link.is_symlink()
