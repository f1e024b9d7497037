import { expect } from 'chai'
import fc from 'fast-check'
import * as errors from '../../src/index.js'
import { copy } from '../../src/migrate/index.js'
import { postgres, setUp, sqlite, type TestEngine } from '../support/databases.js'
import { databaseWith } from '../support/generating.js'
import { rowsOf } from '../support/migrations.js'
import { rejection, tables } from '../support/stores.js'
import { contentsOf, using } from './support.js'

type Case = readonly [title: string, from: string, value: string, to: string, Class?: unknown]

const FILL = 'with recursive n (i) as (select 1 union all select i + 1 from n where i < 9000)'

function refuses(source: TestEngine, target: TestEngine, cases: readonly Case[]): void {
  describe(`copy from ${source.name} names the table, column and key of`, () => {
    let from: string, to: string
    before(async () => ([from, to] = [await source.createDatabase(), await target.createDatabase()]))

    for (const [title, fromType, value, toType, Class = errors.InvalidValueError] of cases) {
      it(title, async () => {
        const table = (type: string) =>
          `drop table if exists t; create table t (id int primary key, w text, v ${type});`
        const filler = toType.includes('not null')
          ? 'i'
          : toType.includes('unique')
            ? 'nullif(i, 7001)'
            : 'null'
        await source.run(
          from,
          `${table(fromType)} ${FILL} insert into t select i, 'before', ${filler} from n; update t set v = ${value} where id = 7001`,
        )
        await target.run(to, table(toType))
        const error = await rejection(
          copy({ from, to }),
          Class,
          /^Cannot copy "t"."v" in the row with id = 7001: /,
        )
        expect(error).to.deep.include({ table: 't', columns: ['v'] })
        expect(error.message).not.to.contain('secret')
        expect(await rowsOf(to, 'select * from t')).to.eql([])
      })
    }
  })
}

refuses(sqlite, postgres, [
  ['text in an integer column', 'int', "'secret'", 'int'],
  ['an empty text in a float column', 'real', "''", 'float8'],
  ['a fraction in an integer column', 'int', '1.5', 'int'],
  ['an integer out of range', 'int', '3000000000', 'int'],
  ['an integer that a float would round', 'int', '9007199254740993', 'float8'],
  ['a text that is too long', 'text', "'secret'", 'varchar(3)'],
  ['spaces that would be cut', 'text', "'abc  '", 'varchar(3)'],
  ['a text that would be padded', 'text', "'a'", 'char(3)'],
  ['a NUL', 'text', "'secret' || char(0)", 'text'],
  ['broken UTF-8', 'text', "cast(x'61e962' as text)", 'text'],
  ['a blob in a text column', 'text', "x'00'", 'text'],
  ['a decimal that would be rounded', 'numeric(5, 2)', '1.005', 'numeric(5, 2)'],
  ['a float that would be narrowed', 'real', '3.141592653589793', 'real'],
  ['a fraction of a second that would be rounded', 'datetime', "'2026-01-31 10:00:00.5'", 'timestamptz(0)'],
  ['nanoseconds', 'datetime', "'2026-01-31T10:00:00.123456789Z'", 'timestamptz'],
  ['a day that does not exist', 'datetime', "'2026-02-30 10:00:00'", 'timestamptz'],
  ['a word that PostgreSQL would take for a time', 'datetime', "'now'", 'timestamptz'],
  ['a Julian day', 'datetime', "julianday('2026-01-31')", 'timestamptz'],
  ['a time of day in a date column', 'date', "'2026-01-31 10:00:00'", 'date'],
  ['a boolean that is neither', 'boolean', '2', 'boolean'],
  ['malformed JSON', 'json', "'{secret'", 'jsonb'],
  ['a NULL', 'int', 'null', 'int not null', errors.NotNullViolationError],
  ['a repeated value', 'int', '5', 'int unique', errors.UniqueViolationError],
  ['a broken check', 'int', '-1', 'int check (v > 0)', errors.CheckViolationError],
])

refuses(postgres, sqlite, [
  ['NaN', 'float8', "'NaN'", 'real'],
  ['a decimal with too many digits', 'numeric', '1234567890.1234567891', 'numeric'],
  ['a decimal that is NaN', 'numeric', "'NaN'", 'numeric'],
  ['a decimal that the store would round', 'numeric', '1.005', 'numeric(5, 2)'],
  ['a text that is too long', 'text', "'secret'", 'varchar(3)'],
  ['a text that would become a number', 'text', "'007'", 'int'],
  ['infinity', 'timestamptz', "'infinity'", 'timestamptz'],
  ['a day before year 1', 'date', "'0044-03-15 BC'", 'date'],
  [
    'a fraction in a column of seconds',
    'timestamptz',
    "'2026-01-31 10:00:00.5Z'",
    'datetime default (unixepoch())',
  ],
  ['a JSON number with too many digits', 'jsonb', "'0.12345678901234567890123'", 'jsonb'],
  ['an array that does not count from 1', 'int[]', "'[0:1]={1,2}'", 'jsonb'],
  ['a NULL', 'int', 'null', 'int not null on conflict ignore', errors.NotNullViolationError],
  ['a repeated value', 'int', '5', 'int unique on conflict replace', errors.UniqueViolationError],
  ['a broken check', 'int', '-1', 'int check (v > 0)', errors.CheckViolationError],
])

describe('copy', () => {
  it("reads other programs' spellings as the store does", async () => {
    const from = await databaseWith(
      sqlite,
      `create table t (id int primary key, at datetime, ms datetime, yes boolean, code uuid, price numeric(6, 2), hour time);
       insert into t values
         (1, '2026-01-31T10:00:00.500Z', 1769853600123, 'true', '0F8FAD5B-D9CB-469F-A165-70867728950E', 0.1 + 0.2, '10:00'),
         (2, '2026-01-31T10:00:00.1234560+02:00', 5, 'f', null, 7, '10:00:00.500'),
         (3, '2026-01-31', -5, '1', null, null, null),
         (4, 1769853600, null, 0, null, null, null)`,
    )
    const to = await postgres.createDatabase()
    await copy({ from, to, create: true })
    expect(await contentsOf(to)).to.eql(await contentsOf(from))
  })

  it("reads SQLite's loose columns as the target's types", async () => {
    const from = await databaseWith(
      sqlite,
      `create table t (at int, yes int, doc text); insert into t values (1769853600, 1, '{"a": 1}')`,
    )
    const to = await databaseWith(postgres, 'create table t (at timestamp, yes boolean, doc jsonb)')
    await copy({ from, to })
    expect((await contentsOf(to)).t).to.eql([
      { at: new Date('2026-01-31T10:00:00Z'), yes: true, doc: { a: 1 } },
    ])
  })

  it('keeps the digits of large integers and of numbers in JSON, and arrays through JSON', async () => {
    const ddl =
      'create table t (n int8, doc jsonb, nothing jsonb, words text[], grid int8[], flags bool[], blobs bytea[], ratios float8[]);'
    const from = await databaseWith(
      postgres,
      `${ddl} insert into t values (-9223372036854775808, '{"n": 12345678901234567890.10}', 'null',
         array['a,b', 'NULL', null, '"\\', ''], '{{1,2},{9223372036854775807,null}}', '{t,f}', array['\\x00ff'::bytea], '{1e300,NaN,0.5}')`,
    )
    const [middle, back] = [await sqlite.createDatabase(), await databaseWith(postgres, ddl)]
    expect((await copy({ from, to: middle, create: true })).notes).to.include(
      'The array "t"."words" is stored as JSON.',
    )
    expect(await rowsOf(middle, 'select words, flags from t')).to.eql([
      { words: ['a,b', 'NULL', null, '"\\', ''], flags: [true, false] },
    ])
    await copy({ from: middle, to: back })
    expect(await rowsOf(back, 'select t::text from t')).to.eql(await rowsOf(from, 'select t::text from t'))
  })

  it('takes a table with more columns than a SQLite function has arguments', async () => {
    const numbers = Array.from({ length: 1100 }, (_, at) => at)
    const columns = numbers.map((at) => `c${at} boolean`).join()
    const from = await databaseWith(
      sqlite,
      `create table t (${columns}); insert into t values (${numbers.map((at) => at % 2)})`,
    )
    const to = await postgres.createDatabase()
    await copy({ from, to, create: true })
    expect(await rowsOf(to, 'select c0, c1099 from t')).to.eql([{ c0: false, c1099: true }])
  })

  it('brings random rows, and one larger than any buffer, there and back', async () => {
    const ddl = tables({
      t: {
        id: 'serial primary key',
        word: 'text',
        ratio: 'double precision',
        at: 'timestamptz',
        bytes: 'bytea',
        doc: 'jsonb',
        price: 'numeric(15, 4)',
      },
    })
    const word = fc.string({
      unit: fc.oneof(fc.constantFrom(...'\\\t\n\r.N'), fc.string({ unit: 'grapheme', maxLength: 1 })),
    })
    const row = fc.record({
      word,
      ratio: fc.oneof(fc.double({ noNaN: true }), fc.double({ noNaN: true, min: 1e-6, max: 1e22 })),
      at: fc.date({ min: new Date('0001-01-01'), max: new Date('9999-12-31'), noInvalidDate: true }),
      bytes: fc.uint8Array(),
      doc: fc.jsonValue({ maxDepth: 2 }),
      price: fc.integer().map((count) => `${count}e-4`),
    })
    const { url: from } = await setUp(sqlite, ddl)
    await using(from, (store) =>
      store.create('t', [...fc.sample(row, { numRuns: 2000, seed: 7 }), { word: 'é\n'.repeat(500_000) }]),
    )
    const [middle, back] = [await postgres.createDatabase(), await sqlite.createDatabase()]
    await copy({ from, to: middle, create: true })
    await copy({ from: middle, to: back, create: true })
    const original = await contentsOf(from)
    expect(await contentsOf(middle)).to.eql(original)
    expect(await contentsOf(back)).to.eql(original)
  })
})
