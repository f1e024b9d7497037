import { expect } from 'chai'
import { ALL, InvalidArgumentError, StaleEntityError, UniqueViolationError } from '../../../src/index.js'
import { enableHistory } from '../../../src/migrate/index.js'
import { onBothEngines, postgres, schemaOf } from '../../support/databases.js'
import { latest, recorded } from '../../support/history.js'
import { rejection, withStore } from '../../support/stores.js'

const TABLES = {
  loose: { id: 'integer primary key' },
  list: {
    id: 'integer primary key',
    name: 'text',
    items: 'integer not null default 0',
    mark: 'text',
    price: 'numeric(10,2)',
  },
  item: {
    id: 'integer primary key',
    list_id: 'integer references list (id) on delete cascade',
    pos: 'integer not null default 0',
    code: "text not null default ''",
    deleted_at: 'timestamptz',
  },
}

onBothEngines('undo and revert give the recorded rows or nothing', (engine) => {
  const db = withStore(engine, recorded(TABLES))
  let store
  beforeEach(() => (store = db.store))
  const run = (text) => engine.run(db.url, text)
  const state = () => Promise.all(Object.keys(TABLES).map((table) => store.read(table)))
  const undoLatest = async (options?) => store.undo(await latest(store), options)
  const alter = async (text) => {
    await run(text)
    for (const table of ['list', 'item']) await enableHistory(store.db, table)
    store = db.open({ schema: await schemaOf(db.url) })
  }
  /** An `after` trigger. It does not fire itself on either engine. */
  const trigger = (event, body) =>
    run(
      engine === postgres
        ? `create function t() returns trigger language plpgsql as $$ begin ${body}; return null; end $$;
           create trigger t after ${event} for each row when (pg_trigger_depth() = 0) execute function t()`
        : `create trigger t after ${event} begin ${body}; end`,
    )
  const undoes = async (change, options?) => {
    const before = await state()
    await store.transaction(change)
    await undoLatest(options)
    expect(await state()).to.eql(before)
  }
  const refuses = async (call, Class, message?) => {
    const before = [await state(), await store.revisions()]
    const error = await rejection(call(), Class, message)
    expect([await state(), await store.revisions()]).to.eql(before)
    return error
  }

  describe('a swap of unique values', () => {
    beforeEach(() =>
      store.create(
        'item',
        [1, 2].map((id) => ({ id, pos: id, code: `c${id}` })),
      ),
    )
    const swap = (field, spare) =>
      store.transaction(async () => {
        const [a, b] = await store.read('item')
        for (const [id, value] of [
          [1, spare],
          [2, a[field]],
          [1, b[field]],
        ])
          await store.update('item', id, { [field]: value })
      })

    for (const verb of ['undo', 'revert']) {
      it(`leaves a newer NOT NULL column of the key as it is, in ${verb}`, async () => {
        await run('create unique index by_pos on item (pos)')
        await swap('pos', 0)
        const revision = await latest(store)
        await alter(`drop index by_pos; alter table item add tenant integer not null default 7;
          create unique index by_tenant on item (tenant, pos)`)
        await (verb === 'undo' ? store.undo(revision) : store.revert('item', ALL, revision - 1))
        expect((await store.read('item')).map(({ tenant, pos }) => [tenant, pos])).to.eql([
          [7, 1],
          [7, 2],
        ])
      })
    }

    for (const [index, field, spare] of [
      ['(pos) where deleted_at is null', 'pos', 0],
      ['(lower(code))', 'code', 'x'],
      ['(coalesce(list_id, 0), pos)', 'pos', 0],
    ]) {
      it(`is undone under a unique index on ${index}`, async () => {
        await run(`create unique index u on item ${index}`)
        await undoes(() => swap(field, spare))
      })
    }

    it('is refused if a later row has the value', async () => {
      await run('create unique index u on item (pos) where deleted_at is null')
      await store.update('item', 1, { pos: 3 })
      const revision = await latest(store)
      await store.create('item', { id: 3, pos: 1 })
      await refuses(() => store.undo(revision), UniqueViolationError)
    })
  })

  it('gives a destroyed row the last value that it had in a newer NOT NULL column', async () => {
    await store.create('item', { id: 1 })
    const revision = await latest(store)
    await alter('alter table item add tenant integer not null default 7')
    await store.update('item', 1, { tenant: 9 })
    await store.destroy('item', 1)
    expect(await store.revert('item', 1, revision)).to.include({ tenant: 9 })
  })

  if (engine === postgres) {
    it('reverts across a wider scale, and refuses a value that a narrower one would round', async () => {
      await store.create('list', { id: 1, price: '2.25' })
      const revision = await latest(store)
      await store.update('list', 1, { price: '3' })
      await alter('alter table list alter price type numeric(10,3)')
      expect(await store.revert('list', 1, revision)).to.include({ price: '2.250' })
      await alter('alter table list alter price type numeric(10,1)')
      await refuses(() => store.revert('list', 1, revision), InvalidArgumentError, /"price"/)
    })
  }

  describe('beside triggers', () => {
    const makers = {
      'a new key': 'insert into item (id, list_id) values (1 + abs(random() % 1000000), new.id)',
      'the same key': 'insert into item (id, list_id) values (new.id, new.id)',
      'no foreign key': 'insert into loose values (new.id)',
    }
    if (engine === postgres)
      makers['a new key'] = makers['a new key'].replace('abs(random() % 1000000)', 'random() * 1e6')
    for (const [name, body] of Object.entries(makers)) {
      it(`brings a parent back with the one child that a trigger made, with ${name}`, async () => {
        await run('create unique index one_each on item (list_id)')
        await trigger('insert on list', body)
        await store.create('list', [{ id: 1 }, { id: 2 }])
        await store.update('item', ALL, { pos: 5 })
        await undoes(async () => (await store.destroy('list', ALL), store.destroy('loose', ALL)))
      })
    }

    it('brings a parent back without the child that it no longer had', async () => {
      await trigger('insert on list', makers['the same key'])
      await store.create('list', { id: 1 })
      await store.destroy('item', 1)
      await undoes(() => store.destroy('list', 1))
    })

    it('puts back other rows that a delete trigger changes, also twice in a transaction', async () => {
      await store.create('list', { id: 1 })
      await trigger('delete on item', 'update list set items = items + 1')
      await undoes(() => store.create('item', { id: 1 }))
      const before = await state()
      for (const id of [1, 2]) await store.create('item', { id })
      const revisions = await store.revisions({ limit: 2 })
      await store.transaction(async () => {
        for (const { revision } of revisions) await store.undo(revision)
      })
      expect(await state()).to.eql(before)
    })

    it('refuses to let a trigger change a later row, of this transaction or another', async () => {
      await trigger('delete on list', 'delete from loose')
      await store.create('list', { id: 1 })
      const revision = await latest(store)
      const createAndUndo = async () => (await store.create('loose', { id: 1 }), store.undo(revision))
      await refuses(() => store.transaction(createAndUndo), StaleEntityError, /trigger/)
      await store.create('loose', { id: 1 })
      const error = await refuses(() => store.undo(revision), StaleEntityError, /trigger/)
      expect(error).to.deep.include({ table: 'loose', keys: [1] })
    })

    const stamps = {
      'a counter': ['items = items + 1', 'items'],
      'the time': ['mark = cast(current_timestamp as text)', 'mark'],
      'a user': ["mark = 'admin'", 'mark'],
    }
    for (const [name, [assignment, field]] of Object.entries(stamps)) {
      it(`lets a trigger stamp ${name} on every write`, async () => {
        const [row] = await store.create('list', [{ id: 1, name: 'a', mark: 'old' }])
        await store.update('list', 1, { name: 'b' })
        await trigger('update on list', `update list set ${assignment} where id = new.id`)
        await undoLatest()
        const now = await store.read('list', 1)
        expect(now[field]).not.to.equal(row[field])
        expect(now).to.eql({ ...row, [field]: now[field] })
      })
    }

    for (const [name, value] of [
      ['alters', 'upper(name)'],
      ['ignores', 'old.name'],
    ]) {
      it(`refuses if a trigger ${name} the recorded value`, async () => {
        await store.create('list', { id: 1, name: 'a' })
        await store.update('list', 1, { name: 'b' })
        const revision = await latest(store)
        await trigger('update on list', `update list set name = ${value} where id = new.id`)
        const error = await refuses(() => store.undo(revision), InvalidArgumentError, /trigger.*"name"/)
        expect(error).to.deep.include({ table: 'list', columns: ['name'] })
        await refuses(() => store.revert('list', 1, revision - 1), InvalidArgumentError, /trigger.*"name"/)
      })
    }

    it('refuses if a trigger makes a deleted row again', async () => {
      await store.create('loose', { id: 1 })
      await trigger('delete on loose', 'insert into loose values (old.id)')
      await refuses(undoLatest, InvalidArgumentError, /trigger.*is to go/)
    })
  })

  describe('beside hooks', () => {
    let calls
    beforeEach(async () => {
      calls = 0
      const count = (by) => async (rows, inner) => {
        calls++
        await inner.update('list', 1, { items: (eb) => eb('items', '+', by * rows.length) })
      }
      store = db.open({ tables: { item: { afterCreate: count(1), afterDestroy: count(-1) } } })
      await store.create('list', { id: 1 })
    })

    for (const hooks of [undefined, true, false]) {
      it(`restores a counter that they keep, with hooks: ${hooks}`, async () => {
        await undoes(() => store.create('item', { id: 1, list_id: 1 }), { hooks })
        expect(calls).to.equal(hooks === false ? 1 : 2)
      })
    }

    it('lets them keep a counter outside the target of revert, unless they are off', async () => {
      await store.create('item', [{ id: 1 }, { id: 2 }])
      const revision = await latest(store)
      await store.destroy('item', ALL)
      await store.revert('item', 1, revision)
      const options = { hooks: false }
      const reverting = store.repository('item').revert(2, revision, options)
      options.hooks = true
      await reverting
      expect(await store.ids('item')).to.eql([1, 2])
      expect(await store.read('list', 1)).to.include({ items: 1 })
    })

    it('rejects bad options', async () => {
      for (const options of [{ hook: false }, { hooks: 0 }, null, false]) {
        await refuses(() => undoLatest(options), InvalidArgumentError)
        await refuses(() => store.revert('list', 1, 1, options), InvalidArgumentError)
      }
    })
  })
})
