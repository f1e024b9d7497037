import { expect } from 'chai'
import { postgres } from '../../support/databases.js'
import { withStore } from '../../support/stores.js'
import { COLUMNS, config, expectEveryVerbToWork } from './every-verb.js'

const ddl = [
  `create table event (${COLUMNS}) partition by hash (id)`,
  ...[0, 1, 2].map(
    (n) => `create table event_${n} partition of event for values with (modulus 3, remainder ${n})`,
  ),
].join(';')

describe('a hash-partitioned table', () => {
  const db = withStore(postgres, ddl, { config })

  it('is one table, on which every verb works', async () => {
    expect(Object.keys(db.schema.tables)).to.eql(['event'])
    await expectEveryVerbToWork(db.store)
  })

  it("returns what a partition's own trigger changed", async () => {
    await postgres.run(
      db.url,
      `create function mark() returns trigger language plpgsql as
         $$ begin update event set short_name = 'marked' where id = new.id; return null; end $$;
       create trigger mark after insert on event_1 for each row execute function mark()`,
    )
    const created = await db.store.create('event', Array(20).fill({ shortName: 'plain' }))
    expect(created.map((row) => row.shortName)).to.include.members(['marked', 'plain'])
    expect(created).to.eql(await db.store.read('event'))
  })
})
