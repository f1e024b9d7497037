/** The hover text of the methods that `Store` and `Repository` share. Both inherit it, for every overload. */
export interface Verbs {
  /**
   * Creates one entity or a list, all or nothing, and returns the rows as stored, in input order. It never updates.
   * A query runs over the new entities, and only those that it selects are created.
   *
   * @throws `UniqueViolationError` or another constraint's error, `InvalidValueError`, `ValidationError`,
   * `ScopeViolationError`.
   *
   * @example
   * const ada = await store.create('person', { first_name: 'Ada', last_name: 'Byron' })
   * const adults = await people.create(applicants, (q) => q.where('age', '>=', 18))
   */
  create: unknown

  /**
   * Reads by key: the row or `undefined` for one key, and the rows that exist for a list or `ALL`. With a query too,
   * the query runs first, and the call returns those of its rows that are also in the target.
   *
   * **An empty list reads every row**, unless the store has `emptyRead: 'none'`. For a list that may be empty,
   * such as the result of `ids`, use `fetch`.
   *
   * @throws `InvalidArgumentError` for `undefined` as a target, as a key or as a value in the query, and for `lock`
   * outside a transaction.
   *
   * @example
   * const ada = await store.read('person', 7)
   * const seniors = await store.read('person', (q) => q.where('age', '>', 65))
   * const owners = await people.read([1, 2], { select: ['id'], include: { pet: true } })
   */
  read: unknown

  /**
   * Reads like `read`, but rejects if any key has no row. An empty list reads no rows.
   *
   * @throws `NotFoundError`, whose `keys` are the missing ones.
   *
   * @example
   * const ada = await store.readOrThrow('person', 7)
   * const both = await people.readOrThrow([1, 2], { lock: 'update' })
   */
  readOrThrow: unknown

  /**
   * Updates entities, each with its own values, or makes the same changes to every row of a target. It is all or
   * nothing, and returns the rows that it touched. An omitted or `undefined` field stays as it is. An empty list
   * updates nothing.
   *
   * @throws `NotFoundError` if a single entity or key has no row (a list leaves it out), `StaleEntityError` if an
   * entity carries an old version, and the errors of `create`.
   *
   * @example
   * await store.update('person', [{ id: 1, age: 37 }, { id: 2, last_name: 'King' }])
   * await store.update('person', ALL, { smokes: false }, (q) => q.where('age', '<', 18))
   * await people.update(7, { age: (eb) => eb('age', '+', 1) })
   */
  update: unknown

  /**
   * Destroys the rows of a target, all or nothing, and returns them. A table with `deletedAt` soft-deletes
   * them. An empty list destroys nothing.
   *
   * @throws `NotFoundError` if a single key has no row, `StaleEntityError` if an entity carries an old version,
   * `ForeignKeyViolationError`.
   *
   * @example
   * await store.destroy('person', [1, 2, 3], (q) => q.where('smokes', '=', true))
   * await people.destroy(ada)
   */
  destroy: unknown

  /**
   * Updates each entity that has a row, found by key or by the unique columns `on`, and creates the others. It is
   * all or nothing, and returns the rows in input order.
   *
   * @throws `StaleEntityError` if an entity carries a version and its row has changed or gone,
   * `InvalidArgumentError` for the same key twice, and the errors of `create`.
   *
   * @example
   * await store.save('person', { ...ada, age: 37 })
   * await people.save(imported, { on: ['email'] })
   */
  save: unknown

  /**
   * Brings soft-deleted rows back, and returns them.
   *
   * @throws `NotFoundError` if a single key has no deleted row.
   *
   * @example
   * await store.restore('doc', 7)
   * await docs.restore(ALL, (q) => q.where('deleted_at', '>', yesterday))
   */
  restore: unknown

  /**
   * Deletes rows permanently, soft-deleted or not, and returns them.
   *
   * @throws `NotFoundError` if a single key has no row, `ForeignKeyViolationError`.
   *
   * @example
   * await store.purge('doc', 7)
   * await docs.purge(ALL, (q) => q.where('deleted_at', '<', lastYear))
   */
  purge: unknown

  /**
   * The keys of the rows that a query selects, in its order: values for a one-column key, and objects for a
   * composite one. `fetch` turns them into rows.
   *
   * @throws `InvalidArgumentError` for `undefined` as a value in the query.
   *
   * @example
   * const oldest = await store.ids('person', (q) => q.orderBy('age', 'desc').limit(5))
   * const all = await people.ids()
   */
  ids: unknown

  /**
   * The rows of these keys, in the keys' order. A key without a row is left out, and an empty list gives no rows.
   *
   * @throws `InvalidArgumentError` for `undefined` or `null` as a key.
   *
   * @example
   * const rows = await store.fetch('person', await store.ids('person', oldestFirst))
   * const ages = await people.fetch([3, 1], { select: ['age'] })
   */
  fetch: unknown

  /**
   * How many entities the table has, or the query selects. A row that a join matches several times counts once.
   *
   * @throws `InvalidArgumentError` for `undefined` as a value in the query.
   *
   * @example
   * const smokers = await store.count('person', (q) => q.where('smokes', '=', true))
   * const total = await people.count()
   */
  count: unknown

  /**
   * Whether a key has a row, or a query selects any.
   *
   * @throws `InvalidArgumentError` for `undefined` or `null` as the key.
   *
   * @example
   * const known = await store.exists('person', 7)
   * const taken = await people.exists((q) => q.where('email', '=', email))
   */
  exists: unknown

  /**
   * One page of rows, and a total that is consistent with it. Pages count from 0. A page past the end has no items.
   *
   * @throws `InvalidArgumentError` for `limit` or `offset` in the query, or a `page` or `size` out of range.
   *
   * @example
   * const { items, total } = await store.page('person', { query: byName, page: 0, size: 5 })
   * const first = await people.page()
   */
  page: unknown

  /**
   * Keyset pagination: one window of rows, with cursors to the next and previous windows. Concurrent writes never
   * skip or repeat a row, unless they change its sort values. A cursor is a URL-safe string, and is not encrypted.
   *
   * @throws `InvalidArgumentError` for a cursor that is damaged or from another order, an order that is not by
   * columns, or `limit` or `offset` in the query.
   *
   * @example
   * const first = await store.scroll('person', { query: byName, size: 5 })
   * if (first.next) await people.scroll({ query: byName, size: 5, after: first.next })
   */
  scroll: unknown

  /**
   * Yields rows, holding one batch in memory at a time. It selects the keys at the start, then yields each row once,
   * with the values it has when its batch is read. The loop may write to the database, and may exit early.
   *
   * @throws `InvalidArgumentError` for `undefined` as a value in the query, or a `batchSize` out of range.
   *
   * @example
   * for await (const person of store.stream('person', { query: byName })) await send(person)
   * for await (const { id } of people.stream({ select: ['id'], batchSize: 500 })) console.log(id)
   */
  stream: unknown

  /**
   * Every recorded change to one row, oldest first, whichever program made it. A destroyed row keeps its history.
   *
   * @throws `InvalidArgumentError` for a table without history, which `enableHistory` turns on in a migration.
   *
   * @example
   * for (const { at, actor, entity } of await store.history('person', 7)) console.log(at, actor, entity.age)
   * const [created] = await people.history(ada)
   */
  history: unknown

  /**
   * Resets the rows of a target, destroyed ones too, to their state at a revision or a time, and returns them. Rows
   * created since are left alone. It is all or nothing, makes a new revision, and increments `version`. After
   * hooks run unless `hooks` is `false`, but cannot change the rows that it restores.
   *
   * @throws `NotFoundError` if a single key had no row then, `InvalidArgumentError` if the table's history does not
   * cover that moment or a trigger keeps a row from being as it was, `ScopeViolationError`, or a constraint's error.
   *
   * @example
   * const ada = await store.revert('person', 7, revision)
   * await people.revert(ALL, yesterday, { hooks: false })
   */
  revert: unknown
}
