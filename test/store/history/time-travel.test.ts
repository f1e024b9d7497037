import { expect } from 'chai'
import * as lib from '../../../src/index.js'
import { onBothEngines } from '../../support/databases.js'
import { idsOf, pause, rejection, withStore } from '../../support/stores.js'
import { latest, operationsOf, recorded } from '../../support/history.js'

const { ALL, InvalidArgumentError, NotFoundError, ReadOnlyError, StaleEntityError } = lib

const ddl = recorded(
  {
    team: {
      id: 'integer generated always as identity primary key',
      name: 'varchar(8) not null unique',
      tenant: 'integer not null default 1',
      version: 'integer not null default 0',
      updated_at: 'timestamptz',
    },
    player: {
      id: 'serial primary key',
      team_id: 'integer references team (id) on delete cascade',
      partner_id: 'integer references player (id)',
      name: 'text',
      deleted_at: 'timestamptz',
    },
    member: { id: 'serial primary key', tenant: 'integer' },
    entry: { id: 'serial primary key' },
  },
  { except: ['member'] },
)
const config = {
  conventions: { version: 'version', updatedAt: 'updated_at', deletedAt: 'deleted_at' },
  tables: { entry: { appendOnly: true } },
}

onBothEngines('time travel', (engine) => {
  const db = withStore(engine, ddl, { config })
  let store, start
  const names = async (from = store, table = 'team') => (await from.read(table)).map((row) => row.name)
  beforeEach(async () => {
    store = db.store
    await store.transaction(async () => {
      await store.create('team', [{ name: 'red' }, { name: 'blue', tenant: 2 }])
      await store.create(
        'player',
        [1, 1, 2].map((team_id, i) => ({ team_id, name: 'abc'[i] })),
      )
    })
    start = await latest(store)
  })

  describe('asOf', () => {
    let past
    beforeEach(async () => {
      past = store.asOf(start)
      await store.update('team', 2, { name: 'green', tenant: 1 })
      await store.destroy('team', 1)
      await store.create('team', { name: 'new' })
    })

    it('sees that moment in reads, joins, pages, streams and relations', async () => {
      expect(await names(past)).to.eql(['red', 'blue'])
      for (const id of [1, 2, 1]) expect((await past.read('team', id)).name).to.equal(['red', 'blue'][id - 1])
      expect(await past.read('team', 3)).to.equal(undefined)
      expect(await store.asOf(await latest(store)).read('team', 1)).to.equal(undefined)
      const inRed = (q) => q.innerJoin('team', 'team.id', 'player.team_id').where('team.name', '=', 'red')
      expect(await past.ids('player', inRed)).to.eql([1, 2])
      expect(await past.page('player', { query: inRed, size: 1 })).to.include({ total: 2 })
      const { next } = await past.scroll('team', { size: 1 })
      expect((await past.scroll('team', { after: next })).items[0].name).to.equal('blue')
      expect(idsOf((await past.read('team', 1, { include: { player: true } })).player)).to.eql([1, 2])
      const streamed = []
      for await (const row of past.repository('team').stream()) streamed.push(row.name)
      expect(streamed).to.eql(['red', 'blue'])
      expect(await operationsOf(past, 'team', 1)).to.eql(['create'])
    })

    it('takes a time', async () => {
      await pause()
      const between = new Date()
      await pause()
      await store.destroy('team', ALL)
      expect(await names(store.asOf(between))).to.eql(['green', 'new'])
      expect(await names(store.asOf(new Date()))).to.eql([])
      await rejection(store.asOf(new Date(0)).read('team'), InvalidArgumentError, /does not reach/)
    })

    it('keeps scopes, whose subqueries may ask a table without history', async () => {
      await store.create('member', { tenant: 1 })
      const scope = { team: (eb) => eb('tenant', 'in', eb.selectFrom('member').select('member.tenant')) }
      expect(await names(store.scope(scope).asOf(start))).to.eql(['red'])
      expect(await past.scope(scope).read('team', 2)).to.equal(undefined)
      expect((await store.scope(scope).history('team', 2)).map((it) => it.entity.name)).to.eql(['green'])
      expect(store.scope(scope)).not.to.have.any.keys('db', 'revisions', 'undo')
    })

    it('only reads, and only tables with history', async () => {
      const writes = [
        past.create('team', { name: 'x' }),
        past.destroy('team', 2),
        past.revert('team', 1, start),
        past.undo(start),
      ]
      await Promise.all(writes.map((call) => rejection(call, ReadOnlyError)))
      await rejection(
        past.transaction((tx) => tx.read('team', 1, { lock: 'update' })),
        ReadOnlyError,
      )
      expect(past.db).to.equal(undefined)
      await rejection(past.read('member'), InvalidArgumentError, /no history/)
      await rejection(
        past.read('team', (q) => q.innerJoin('member', 'member.id', 'team.id')),
        InvalidArgumentError,
        /"member"/,
      )
      for (const moment of [undefined, '1', 1.5, new Date(NaN)])
        expect(() => store.asOf(moment)).to.throw(InvalidArgumentError)
    })
  })

  describe('revert', () => {
    it('brings rows back, destroyed ones too, and leaves later rows alone', async () => {
      await store.update('team', ALL, { tenant: 9 })
      await store.destroy('team', 1)
      await store.create('team', { name: 'new' })
      const rows = await store.with({ actor: 'admin' }).revert('team', ALL, start)
      expect(rows.map(({ id, name, tenant, version }) => [id, name, tenant, version])).to.eql([
        [1, 'red', 1, 2],
        [2, 'blue', 2, 2],
      ])
      expect(await names()).to.eql(['red', 'blue', 'new'])
      expect((await store.revisions({ limit: 1 }))[0]).to.deep.include({ actor: 'admin', tables: ['team'] })
      expect((await rejection(store.revert('team', 3, start), NotFoundError)).keys).to.eql([3])
      expect(await store.revert('team', [], start)).to.eql([])
    })

    it('takes back a soft delete, and runs the after hooks', async () => {
      const seen = []
      const hooked = db.open({ tables: { player: { afterUpdate: (rows) => seen.push(...idsOf(rows)) } } })
      await store.destroy('player', 1)
      expect(idsOf(await hooked.revert('player', [2, 1], start))).to.eql([2, 1])
      expect(await store.ids('player')).to.eql([1, 2, 3])
      expect(seen).to.eql([1])
    })

    it('does not reach a row that is out of scope, then or now', async () => {
      await store.update('team', [
        { id: 1, tenant: 2 },
        { id: 2, tenant: 1 },
      ])
      const before = await store.read('team')
      expect(await store.scope({ team: (eb) => eb('tenant', '=', 1) }).revert('team', ALL, start)).to.eql([])
      expect(await store.read('team')).to.eql(before)
    })

    it('is all or nothing', async () => {
      await store.update('team', [
        { id: 1, name: 'x' },
        { id: 2, name: 'y' },
      ])
      await store.create('team', { name: 'blue' })
      await rejection(store.revert('team', ALL, start), lib.UniqueViolationError)
      expect(await names()).to.eql(['x', 'y', 'blue'])
    })
  })

  describe('undo', () => {
    const state = async () => {
      const all = store.with({ deleted: 'include' })
      return [
        (await all.read('team')).map(({ version, updated_at, ...row }) => row),
        await all.read('player'),
      ]
    }
    const undoes = async (change) => {
      const before = await state()
      await store.transaction(change)
      const after = await state()
      expect(after).not.to.eql(before)
      await store.undo(await latest(store))
      expect(await state()).to.eql(before)
      await store.undo(await latest(store))
      expect(await state()).to.eql(after)
    }

    it('takes back a cascade', () => undoes(() => store.destroy('team', 1)))

    it('takes back a unique value that went to a new row', () =>
      undoes(async () => {
        const team = await store.create('team', { name: 'tmp' })
        await store.update('player', [1, 2], { team_id: team.id })
        await store.destroy('team', 1)
        await store.update('team', team.id, { name: 'red' })
      }))

    it('takes back a swap of unique values', () =>
      undoes(async () => {
        for (const [id, name] of [
          [1, 'tmp'],
          [2, 'red'],
          [1, 'blue'],
        ])
          await store.update('team', id, { name })
      }))

    it('takes back the removal of rows that point at each other', async () => {
      await store.update('player', [
        { id: 1, partner_id: 2 },
        { id: 2, partner_id: 1 },
      ])
      await undoes(() => store.purge('player', [1, 2]))
    })

    it('raises the version, so an entity from before is stale', async () => {
      const bad = await store.update('team', 1, { name: 'oops' })
      await store.undo(await latest(store))
      expect(await store.read('team', 1)).to.include({ name: 'red', version: 2 })
      await rejection(store.update('team', bad), StaleEntityError)
    })

    it('refuses when a row has changed since, and changes nothing', async () => {
      await store.update('team', ALL, { tenant: 5 })
      const revision = await latest(store)
      await store.update('team', 2, { name: 'later' })
      const before = await state()
      expect(await rejection(store.undo(revision), StaleEntityError)).to.deep.include({
        table: 'team',
        keys: [2],
      })
      expect(await state()).to.eql(before)
    })

    it('does not let a cascade take later rows along', async () => {
      const { id } = await store.create('team', { name: 'new' })
      const revision = await latest(store)
      await store.create('player', { team_id: id })
      await rejection(store.undo(revision), lib.ForeignKeyViolationError)
      expect(await store.count('player')).to.equal(4)
    })

    it('refuses an unknown revision, and an append-only table', async () => {
      for (const revision of [999, '1', undefined])
        await rejection(store.undo(revision), InvalidArgumentError)
      await store.create('entry', {})
      await rejection(store.undo(await latest(store)), ReadOnlyError)
    })
  })
})
