import { expect } from 'chai'
import { InvalidArgumentError } from '../../src/errors.js'
import { migrate } from '../../src/migrate/index.js'
import { sqlite } from '../support/databases.js'
import { databaseWith, failureOf } from '../support/generating.js'
import { writeMigrations } from '../support/migrations.js'

const REFUSED = {
  "createType('mood').asEnum(['sad'])": 'create, alter or drop a type',
  "createSchema('other')": 'create or drop a schema',
  "createView('v').materialized().as(sql`select 1`)": 'have a materialized view',
  "createView('v').orReplace().as(sql`select 1`)": 'replace a view',
  "createIndex('i').on('t').column('n').using('gin')": 'create an index using gin',
  "dropTable('t').cascade()": 'drop table "t" with cascade',
  "createTable('u').addColumn('tags', sql`text[]`)": 'store an array in "u"."tags"',
  "createTable('u').addColumn('span', sql`int4range`)": 'store a range in "u"."span"',
  "createTable('u').addColumn('n', 'serial')": 'number "u"."n"',
  "createTable('u').addColumn('at', 'timestamptz', (c) => c.defaultTo(sql`now() + interval '1 day'`))":
    'evaluate now() in the default of "u"."at"',
  "alterTable('t').alterColumn('n', (c) => c.setDataType('text'))": 'alter the type of column "t"."n"',
  "alterTable('t').alterColumn('n', (c) => c.setDefault(1))": 'alter the default of column "t"."n"',
  "alterTable('t').addColumn('m', 'text', (c) => c.unique())": 'add the unique column "m"',
  "alterTable('t').addColumn('a', 'text').addColumn('b', 'text')": 'change several columns of "t"',
  "alterTable('t').addUniqueConstraint('u', ['n'])": 'add a unique constraint',
  "alterTable('t').addPrimaryKeyConstraint('p', ['n'])": 'add a primary key constraint',
  "alterTable('t').addForeignKeyConstraint('f', ['n'], 't', ['n'])": 'add a foreign key constraint',
}

describe('DDL that SQLite cannot do', () => {
  let url: string
  before(async () => {
    url = await databaseWith(sqlite, 'create table t (n int)')
  })

  for (const [call, what] of Object.entries(REFUSED)) {
    it(`refuses ${call}`, async () => {
      const migrations = writeMigrations({ '1_try': `await db.schema.${call}.execute()` })
      const error = await failureOf(migrate({ url, migrations }))
      expect(error).to.be.instanceOf(InvalidArgumentError)
      expect(error.message).to.contain('1_try').and.contain(`SQLite cannot ${what}`)
    })
  }

  it('refuses a serial in raw SQL, which would leave every key NULL', async () => {
    const migrations = writeMigrations({
      '1_try': "await run('create table if not exists u (id serial primary key)')",
    })
    const error = await failureOf(migrate({ url, migrations }))
    expect(error.message).to.contain('SQLite cannot number "u"."id"')
  })
})
