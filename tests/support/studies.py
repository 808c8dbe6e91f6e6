"""Parties to a study through a folder, and a reader of their letters that follows docs/study-format.md."""
import io
import shutil
import struct
import subprocess
import tomllib
from fractions import Fraction
from pathlib import Path

from nacl.public import PrivateKey, SealedBox
from nacl.signing import SigningKey, VerifyKey

ENVELOPE = struct.Struct("<8sH32s32s32sHHIQ")


class Study:
    """A lead and some sites, each with a home named after it. `shards` has each site's arguments to join."""

    def __init__(self, fedric, shards, folder="box"):
        self.fedric, self.shards, self.folder = fedric, shards, Path(folder)
        for name in ("lead", *shards):
            fedric("enroll", "--home", name, "--name", name, "-o", f"{name}.card")

    def leading(self, *call, sites=None):
        roster = [word for name in sites or self.shards for word in ("--roster", f"{name}.card")]
        return (*call, "--exchange", self.folder, "--home", "lead", *roster)

    def joining(self, name, *options):
        return ("join", self.folder, *self.shards[name], "--home", name, *options)

    def lead(self, *call, status=3, sites=None):
        result = self.fedric.run(*self.leading(*call, sites=sites))
        assert result.returncode == status, result.stdout + result.stderr
        return result

    def join(self, name, *options, status=3, **how):
        result = self.fedric.run(*self.joining(name, *(options or ["--yes"])), **how)
        assert result.returncode == status, result.stdout + result.stderr
        return result

    def trip(self, *call, sites=None):
        self.lead(*call, sites=sites)
        for name in sites or self.shards:
            self.join(name)

    def finish(self, *call, sites=None, silent=()):
        """Runs every party until the lead exits 0. Returns the lead's last result, with the `trips` that it took."""
        for trips in range(40):
            result = self.fedric.run(*self.leading(*call, sites=sites))
            assert result.returncode in (0, 3), result.stderr
            for name in sites or self.shards:
                if name not in silent:
                    self.join(name, status=result.returncode)
            if result.returncode == 0:
                result.trips = trips
                return result
        raise AssertionError("the study never ends")

    def run_plan(self):
        """Runs plan.toml with one command for each party, and one approval for each site. Returns the trips."""
        self.folder.mkdir()
        sites = [self.fedric.start(*self.joining(name, "--wait"), stdin=subprocess.PIPE) for name in self.shards]
        for site in sites:
            site.stdin.write("y\n")
            site.stdin.flush()
        self.fedric(*self.leading("run", "plan.toml", "-o", "out", "--wait"), timeout=120)
        for site in sites:
            assert site.communicate(timeout=120)[1].count("Take part?") == 1 and site.returncode == 0
        return len(list(self.folder.glob(f"*-from-{next(iter(self.shards))}.fedric")))

    def letter(self, pattern):
        (path,) = self.folder.glob(f"*-{pattern}.fedric")
        return path


def kill_ever_later(fedric, call, step, chance):
    """Kills a call about `step` seconds later each time, until one run gets through. Returns its exit status."""
    for attempt in range(1, 1000):
        job = fedric.start(*call)
        try:
            errors = job.communicate(timeout=step * attempt * chance.uniform(0.9, 1.1))[1]
            break
        except subprocess.TimeoutExpired:
            job.kill()
            job.communicate()
    assert job.returncode in (0, 3) and "passed over" not in errors, errors
    return job.returncode


def carry(source, target, pattern="*"):
    Path(target).mkdir(exist_ok=True)
    for path in Path(source).glob(pattern):
        shutil.copyfile(path, Path(target, path.name))


class Reader(io.BytesIO):
    def number(self, form):
        return struct.unpack("<" + form, self.read(struct.calcsize(form)))[0]

    def text(self):
        return self.read(self.number("I"))

    def list(self, item):
        return [item() for _ in range(self.number("I"))]


def secrets_of(home):
    """Every 32 bytes in a home's keys and records, which takes in any secret that it holds."""
    keys = tomllib.loads(Path(home, "keys.toml").read_text())
    found = {bytes.fromhex(keys[name]) for name in ("sealing_seed", "signing_seed")}
    for record in map(Path.read_bytes, Path(home).glob("*/*/record")):
        found |= {record[k:k + 32] for k in range(len(record) - 31)}
    return found


def unseal(path, secrets):
    """The letter in a file, if one of the secrets opens it."""
    file = Path(path).read_bytes()
    VerifyKey(ENVELOPE.unpack_from(file)[3]).verify(file[:-64], file[-64:])
    for secret in secrets:
        try:
            body = SealedBox(PrivateKey.from_seed(secret)).decrypt(file[ENVELOPE.size:-64])
        except Exception:
            continue
        assert body[:114] == file[:114]
        return body[114:]
    return None


def reseal(path, home, reader, change=lambda letter: letter, **fields):
    """Writes a letter again as `home` might, for the party whose home is `reader`."""
    names = "magic format study sender reader seat to number size".split()
    envelope = dict(zip(names, ENVELOPE.unpack_from(Path(path).read_bytes())))
    letter = change(unseal(path, secrets_of(reader)))
    signer = SigningKey(bytes.fromhex(tomllib.loads(Path(home, "keys.toml").read_text())["signing_seed"]))
    envelope.update(sender=bytes(signer.verify_key), size=ENVELOPE.size + 48 + 114 + len(letter) + 64, **fields)
    start = ENVELOPE.pack(*envelope.values())
    key = next(key for key in map(PrivateKey.from_seed, secrets_of(reader)) if opens(key, path))
    file = start + SealedBox(key.public_key).encrypt(start[:114] + letter)
    return file + signer.sign(file).signature


def opens(key, path):
    try:
        return bool(SealedBox(key).decrypt(Path(path).read_bytes()[ENVELOPE.size:-64]))
    except Exception:
        return False


def masked_entries(letter):
    """The entries of the sum in a site's answer, as integers modulo 2**512."""
    reader = Reader(letter)
    assert (reader.number("B"), reader.number("B")) == (5, 0)
    pieces = [message[13:] for message in reader.list(reader.text) if message[0] == 7]
    return [int.from_bytes(piece[k:k + 64], "little") for piece in pieces for k in range(0, len(piece), 64)]


def ring_value(entry):
    entry %= 2 ** 512
    return Fraction(entry - 2 ** 512 * (entry >= 2 ** 511), 2 ** 288)
