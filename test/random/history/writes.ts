/** Each write takes two small numbers. It gives SQL with `$id` for names, or makes calls of the store. */
export const WRITES = {
  saveParent: (a, b, { store, names }) =>
    store.save(names.parent, { id: a, [names.tag]: a + b * 5, [names.note]: b % 2 ? 'a' : null }),
  updateParents: (a, b, { store, names }) =>
    store.update(names.parent, [a, a + 1], { [names.note]: `n${b}` }),
  destroyParent: (a, b, { store, names }) => store.destroy(names.parent, [a]),
  createChild: (a, b, { store, names }) => store.create(names.child, { parent_id: a, no: b, [names.pos]: b }),
  destroyChild: (a, b, { store, names }) => store.destroy(names.child, [{ parent_id: a, no: b }]),
  insertParents: (a, b) =>
    `insert into $parent (id, $tag) values (${a}, ${a}), (${b}, ${b + 40}) on conflict do nothing`,
  insertChildren: (a, b) =>
    `insert into $child select id, ${a}, (select max(id) from $parent), ${a}, null from $parent where id <> ${b}
     on conflict do nothing`,
  moveParent: (a, b) => `update $parent set id = ${b} where id = ${a}`,
  deleteParents: (a) => `delete from $parent where id % 4 = ${a}`,
  deleteProfile: (a) => `delete from $profile where parent_id = ${a}`,
  hideChildren: (a, b) => `update $child set gone = ${b % 2 ? 1 : 'null'} where no = ${a}`,
  setAdded: (a, b, { added }) => added.map(({ id }) => `update $parent set ${id} = ${b} where id = ${a}`),
  // These two give each unique value to another row, so that no order of plain updates takes them back.
  swapTags: () => [
    'update $parent set $tag = -$tag',
    'update $parent set $tag = (select -max($tag) - min($tag) from $parent) + $tag',
  ],
  swapPositions: (a, b) => [
    `update $child set $pos = -$pos where $pos in (${a}, ${b})`,
    `update $child set $pos = ${a + b} + $pos where $pos < 0`,
  ],
}
