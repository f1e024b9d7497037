import { randomBytes } from 'node:crypto'
import { expect } from 'chai'
import * as lib from '../../../src/index.js'
import { postgres, schemaOf } from '../../support/databases.js'
import { rejection, withStore } from '../../support/stores.js'
import { COLUMNS, config, expectEveryVerbToWork } from './every-verb.js'

const ddl = `create table event (${COLUMNS}); create table note (id serial primary key, text text)`

describe('a role with only table grants', () => {
  let role: string
  let url: string
  const db = withStore(postgres, ddl, { config })
  beforeEach(async () => {
    role = `kysely_store_test_${randomBytes(6).toString('hex')}`
    const password = randomBytes(12).toString('hex')
    const address = Object.assign(new URL(db.url), { username: role, password })
    url = address.href
    await postgres.run(
      db.url,
      `create role ${role} login password '${password}';
       revoke temporary on database ${address.pathname.slice(1)} from public`,
    )
  })
  afterEach(() => postgres.run(db.url, `drop owned by ${role}; drop role ${role}`))
  const grant = (what: string) => postgres.run(db.url, `grant ${what} to ${role}`)

  it('generates the same schema, and uses every verb', async () => {
    await grant('select, insert, update, delete on event, note')
    expect(await schemaOf(url, config)).to.eql(db.schema)
    await expectEveryVerbToWork(db.open({ url }))
  })

  it("needs usage of a serial column's sequence, and update to move it past a given key", async () => {
    const store = db.open({ url })
    await grant('select, insert on note')
    await rejection(store.create('note', {}), lib.DatabaseError, /permission denied for sequence note_id_seq/)
    await grant('usage on sequence note_id_seq')
    await store.create('note', { id: 10 })
    expect((await store.create('note', {})).id).to.equal(1)
    await grant('update on sequence note_id_seq')
    await store.create('note', { id: 20 })
    expect((await store.create('note', {})).id).to.equal(21)
  })

  it('reads with select alone, and is told what it may not do', async () => {
    const store = db.open({ url })
    await grant('select on note')
    await db.store.create('note', { text: 'a' })
    await rejection(store.destroy('note', 1), lib.DatabaseError, /permission denied for table note/)
    expect((await store.page('note')).items).to.eql([{ id: 1, text: 'a' }])
  })

  it('keeps to row-level security', async () => {
    await grant('select, insert, update, delete on note')
    await postgres.run(
      db.url,
      "alter table note enable row level security; create policy mine on note using (text = 'mine')",
    )
    await db.store.create('note', [{ text: 'mine' }, { text: 'theirs' }])
    const store = db.open({ url })
    await rejection(store.update('note', 1, { text: 'theirs' }), lib.DatabaseError, /row-level security/)
    expect(await store.destroy('note', [1, 2])).to.eql([{ id: 1, text: 'mine' }])
  })
})
