import { expect } from 'chai'
import { sql } from 'kysely'
import { ScopeViolationError } from '../../../src/index.js'
import { onBothEngines } from '../../support/databases.js'
import { pause, rejection, tables, withStore } from '../../support/stores.js'

onBothEngines('a write that could be one statement', (engine) => {
  const version = 'integer not null default 0'
  const db = withStore(
    engine,
    tables({
      team: { id: 'serial primary key', code: 'text unique', moves: 'integer default 0', version },
      squad: { id: 'serial primary key', code: 'text unique references team (code) on update cascade' },
      player: { id: 'serial primary key', code: 'text references squad (code) on update cascade' },
      node: {
        id: 'serial primary key',
        code: 'text unique',
        root: 'text references node (code) on update cascade',
        version,
      },
      tag: {
        id: 'serial primary key',
        name: "text default 'New'",
        slug: 'text generated always as (lower(name)) stored unique',
        version,
      },
    }),
    { config: { conventions: { version: 'version' } } },
  )

  it('returns and checks what a trigger at the end of a cascade did to the row', async () => {
    const count = 'update team set moves = moves + 1 where code = new.code;'
    const trigger = 'create trigger moved after update on player for each row'
    await sql
      .raw(
        engine.name === 'sqlite'
          ? `${trigger} begin ${count} end`
          : `create function moved() returns trigger language plpgsql as $$ begin ${count} return null; end $$;
             ${trigger} execute function moved()`,
      )
      .execute(db.store.db)
    for (const table of ['team', 'squad', 'player']) await db.store.create(table, { code: 'a' })
    const unmoved = db.store.scope({ team: (eb) => eb('moves', '=', 0) })
    await rejection(unmoved.update('team', 1, { code: 'b' }), ScopeViolationError)
    expect(await db.store.update('team', { id: 1, code: 'b', version: 0 })).to.include({ moves: 1 })
  })

  it('returns and checks what a cascade to its own table did to the row', async () => {
    await db.store.create('node', { code: 'a', root: 'a' })
    const underA = db.store.scope({ node: (eb) => eb('root', '=', 'a') })
    await rejection(underA.update('node', 1, { code: 'b' }), ScopeViolationError)
    expect(await db.store.update('node', { id: 1, code: 'b', version: 0 })).to.include({ root: 'b' })
  })

  it('does not deadlock with a list of the same rows in another order', async () => {
    // In a table this large, the planner follows the order of the list.
    await sql`with recursive n(i) as (select 1 union all select i + 1 from n where i < 20000)
      insert into team (id) select i from n`.execute(db.store.db)
    await sql`analyze`.execute(db.store.db)
    const scoped = db.store.scope({ team: (eb) => eb('moves', '>=', 0) })
    const rows = [1, 2, 3].map((id) => ({ id, moves: 1 }))
    let writes
    await db.store.transaction(async (tx) => {
      // Both lists stop at this row, halfway through.
      await tx.update('team', rows[1])
      writes = tx.outside(() => Promise.all([rows, rows.toReversed()].map((it) => scoped.update('team', it))))
      await pause(300)
    })
    await writes
    expect(await db.store.read('team', 1)).to.include({ version: 2 })
  })

  if (engine.name === 'sqlite') {
    it('notices a temporary trigger that was added after the first write', async () => {
      await db.store.create('team', {})
      await sql`create temp trigger moved after update of code on team begin update team set moves = 1; end`.execute(
        db.store.db,
      )
      expect(await db.store.update('team', { id: 1, code: 'b', version: 0 })).to.include({ moves: 1 })
    })
  }

  it('saves an entity that holds only a generated column', async () => {
    const save = () => db.store.save('tag', { slug: 'new' }, { on: ['slug'] })
    expect([(await save()).version, (await save()).version]).to.eql([0, 1])
  })
})
