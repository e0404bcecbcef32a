"""What all formats share, and the two whose schemas are classes that users build: `Scenario` and `ArrivalPlan`."""

from collections.abc import Callable, Collection, Mapping
from typing import Annotated, Any, NamedTuple, TypeVar

from pydantic import Field, TypeAdapter, ValidationError

from ssmpsp_gym.errors import InputError, first_problem

Content = dict[str, Any]
Figure = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Schema = TypeVar("Schema")


class Format(NamedTuple):
    """A kind of file. Its n-th migration turns the content of version n into that of version n + 1."""

    migrations: tuple[Callable[[Content], Content], ...] = ()
    default_version: int | None = None
    """For files that people write by hand, which need not give a version."""

    @property
    def version(self) -> int:
        """The version that this release writes."""
        return len(self.migrations) + 1

    def upgraded(self, content: Mapping[str, Any], source: object) -> Content:
        """Return a file's content as the latest version has it, without the key `version`."""
        latest = dict(content)
        found = latest.pop("version", self.default_version)
        if type(found) is not int or found < 1:
            raise InputError(f"{source}: 'version' must be a whole number such as {self.version}, not {found!r}")
        if found > self.version:
            raise InputError(
                f"{source} has format version {found}, and this release reads up to {self.version}: upgrade ssmpsp-gym"
            )
        try:
            for migration in self.migrations[found - 1 :]:
                latest = migration(latest)
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{source} is damaged: {error!r}") from None
        return latest


def validated(schema: type[Schema], content: Content, fault: str, keys: Collection[str] = ()) -> Schema:
    """Return the content as an instance of its schema. An error begins with `fault`, and may suggest one of `keys`."""
    try:
        return TypeAdapter(schema).validate_python(content)
    except ValidationError as error:
        raise InputError(f"{fault}: {first_problem(error, keys)}") from None


SCENARIO = Format(default_version=1)
ARRIVAL_PLAN = Format(default_version=1)
