import { writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect } from 'chai'
import { quote } from '../../src/schema/model.js'
import { engines, postgres, sqlite } from '../support/databases.js'
import {
  compileErrors,
  databaseWith,
  type Generated,
  generateFile,
  generateFrom,
} from '../support/generating.js'

const NAMES = [
  ...[
    'two words',
    'a.b',
    'say "hi"',
    "it's",
    'back\\slash',
    '`${x}`',
    '*/',
    'line\nbreak',
    'para\u2028graph',
  ],
  ...['select', 'class', 'new', 'größe', '名前', '😀', '1st', '7', 'constructor', '__proto__', 'toString'],
  ...['DB', 'Date', 'buffer', 'json', 'generated', 'schema', 'definition', 'name', 'length'],
]

// Each table has every name as a column, and a foreign key to the first.
const HOSTILE = NAMES.map(
  (
    name,
  ) => `create table ${quote(name)} (id int primary key, at timestamp default current_timestamp, doc json,
    raw bytea, up_id int references ${quote(NAMES[0])}, ${NAMES.map((column) => `${quote(column)} text`)})`,
).join(';')

const EQUAL = `import type { Insertable, Selectable, Updateable } from 'kysely'
  import type { DB } from './schema.js'
  type Flat<T> = { [K in keyof T]: T[K] }
  type Equal<A, B> = (<T>() => T extends Flat<A> ? 1 : 2) extends <T>() => T extends Flat<B> ? 1 : 2 ? true : false`

function beside({ out }: Generated, name: string, text: string): string {
  const path = join(dirname(out), name)
  writeFileSync(path, text)
  return path
}

describe('the generated file', () => {
  const plain: Generated[] = []
  const camel: Generated[] = []
  before(async () => {
    for (const engine of engines) {
      const url = await databaseWith(engine, HOSTILE)
      plain.push(await generateFile({ url }))
      camel.push(await generateFile({ url, camelCase: true }))
    }
  })

  it('keeps any name as data', () => {
    expect(plain[0].text).to.equal(plain[1].text)
    const { tables } = plain[0]
    expect(Object.keys(tables)).to.have.members(NAMES)
    for (const { columns } of Object.values(tables)) expect(Object.keys(columns)).to.include.members(NAMES)
    expect(Object.values(tables[NAMES[0]].relations!).map(({ table }) => table)).to.include.members(NAMES)
  })

  it("keeps the database's names under camelCase", () => {
    expect(camel[0].text).to.equal(camel[1].text)
    const { tables } = camel[0]
    expect(Object.entries(tables).map(([field, { name = field }]) => name)).to.have.members(NAMES)
    expect(tables.twoWords.columns.sayHi.name).to.equal('say "hi"')
  })

  it('gives one camelCase name to every spelling', async () => {
    const spellings = ['InvoiceLine', 'invoice_line', 'Invoice Line', 'INVOICE_LINE', 'invoiceLine']
    const ddl = spellings.map(
      (name, at) => `create table t${at} ("${name}" int, "CustomerID" int, "HTMLPage" int)`,
    )
    const { tables } = await generateFrom(sqlite, ddl.join(';'), { camelCase: true })
    for (const { columns } of Object.values(tables))
      expect(columns).to.have.keys('invoiceLine', 'customerId', 'htmlPage')
  })

  it('compiles, with the types of case 24 and of the config, whatever the names and comments', async () => {
    const case24 = await generateFrom(
      sqlite,
      'create table t (id integer primary key, a int not null, d decimal(5,3), b int generated always as (a * 2) stored)',
    )
    const configured = await generateFrom(
      postgres,
      `create table t (meta jsonb, big bigint not null, size text not null check (size in ('s', 'm"')));
       comment on table t is 'Ends */ early';
       comment on column t.meta is E'First line\\n*/ export {} /*\\r@ts-expect-error'`,
      {
        tables: {
          t: { columns: { big: 'bigint', meta: { kind: 'json', type: 'import("./meta.js").Meta' } } },
        },
      },
    )
    expect(configured.text).to.contain('   * First line\n')
    const empty = await generateFrom(sqlite, '')
    expect(empty.warnings[0]).to.contain('No tables were found')

    const errors = await compileErrors([
      ...[plain[0].out, camel[0].out, empty.out],
      beside(
        case24,
        'use.ts',
        `${EQUAL}
        export const row: Equal<Selectable<DB['t']>, { id: number; a: number; d: string | null; b: number | null }> = true
        export const least: Insertable<DB['t']> = { a: 1 }
        export const most: Insertable<DB['t']> = { id: 1, a: 1, d: 1.5 }
        // @ts-expect-error
        export const noA: Insertable<DB['t']> = {}
        // @ts-expect-error
        export const nullId: Insertable<DB['t']> = { id: null, a: 1 }
        // @ts-expect-error
        export const created: Insertable<DB['t']> = { a: 1, b: 2 }
        // @ts-expect-error
        export const updated: Updateable<DB['t']> = { b: 2 }
        export const tables: Equal<Record<keyof DB, 1>, { t: 1 }> = true`,
      ),
      beside(configured, 'meta.ts', 'export interface Meta { tags: string[] }'),
      beside(
        configured,
        'use.ts',
        `${EQUAL}
        type Row = { meta: { tags: string[] } | null; big: bigint; size: 's' | 'm"' }
        export const row: Equal<Selectable<DB['t']>, Row> = true
        export type Unused = [Insertable<DB['t']>, Updateable<DB['t']>]`,
      ),
    ])
    expect(errors).to.eql([])
  })
})
