import tempfile
import unittest
from pathlib import Path

from folder_order import faults

SOUND = {
    "docs/architecture.md": "| `actors/low` | |\n| `actors/high` | |\n",
    "actors/include/keyward/cache.hpp": "",
    "node/include/keyward/node.hpp": "#include <keyward/cache.hpp>\n",
    "actors/low/a.hpp": "#include <keyward/cache.hpp>\n#include <vector>\n",
    "actors/high/b.hpp": '#include "actors/low/a.hpp"\n',
    "tests/support/c.hpp": '#include "actors/high/b.hpp"\n',
    "tests/one/d.hpp": '#include "tests/support/c.hpp"\n',
}


def faults_with(added):
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder).resolve()
        for name, text in (SOUND | added).items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_text(text)
        return list(faults(root))


class FolderOrder(unittest.TestCase):
    def test_a_tree_in_order_passes(self):
        self.assertEqual(faults_with({}), [])

    def test_each_wrong_include_is_named(self):
        for file, included, cause in [
            ("actors/low/x.cpp", '"actors/high/b.hpp"', "actors/high comes after actors/low"),
            ("actors/low/x.cpp", "<actors/high/b.hpp>", "actors/high comes after actors/low"),
            ("actors/low/x.cpp", '"../high/b.hpp"', "actors/high comes after actors/low"),
            ("actors/low/x.cpp", "<keyward/node.hpp>", "node comes after actors"),
            ("actors/low/x.cpp", '"tests/support/c.hpp"', "no part of the product"),
            ("actors/include/keyward/x.hpp", '"actors/low/a.hpp"', "only public headers"),
            ("tests/support/x.cpp", '"tests/one/d.hpp"', "only through tests/support"),
            ("actors/new/x.cpp", "<vector>", "actors/new is not in the table"),
        ]:
            with self.subTest(file=file, included=included):
                [fault] = faults_with({file: f"#include {included}\n"})
                self.assertTrue(fault.startswith(file + ":"), fault)
                self.assertIn(cause, fault)


if __name__ == "__main__":
    unittest.main()
