// The tables of a multi-tenant application, with versions and soft delete.
import { createPostgres, Database, ROWS } from '../data.js'

export const TENANTS = 100
export const CUSTOMERS = ROWS / 10
export const STATUSES = ['draft', 'open', 'paid', 'void']

// Some rows of each table are soft-deleted, so a contender that forgets the rule returns other rows.
const DELETED_EVERY = { customer: 19, invoice: 23, line: 7 }
export const isDeleted = (invoice) => invoice % DELETED_EVERY.invoice === 0
export const tenantOf = (id) => 1 + ((id - 1) % TENANTS)
export const customerOf = (invoice) => 1 + ((invoice - 1) % CUSTOMERS)

/** Creates and fills the tables. `time` is the engine's SQL for a time that depends on `n`. */
function script(key, time) {
  const table = (name, count, columns, values) => `
    create table ${name} (id ${key} primary key, tenant_id integer not null, ${columns},
      version integer not null default 0, created_at timestamptz not null, updated_at timestamptz not null,
      deleted_at timestamptz);
    with recursive numbers (n) as (select 1 union all select n + 1 from numbers where n < ${count})
    insert into ${name}
    select n, ${values}, 0, ${time}, ${time}, case when n % ${DELETED_EVERY[name]} = 0 then ${time} end from numbers;`
  const status = STATUSES.map((it, i) => `when ${i} then '${it}'`).join(' ')
  return `
    ${table(
      'customer',
      CUSTOMERS,
      'name text not null, email text not null',
      `1 + (n - 1) % ${TENANTS}, 'Customer ' || n, 'customer' || n || '@example.com'`,
    )}
    ${table(
      'invoice',
      ROWS,
      'customer_id integer not null references customer, number text not null, status text not null, total integer not null',
      `1 + (n - 1) % ${TENANTS}, 1 + (n - 1) % ${CUSTOMERS}, 'INV-' || n,
       case n / ${TENANTS} % ${STATUSES.length} ${status} end, n * 7919 % 100000`,
    )}
    ${table(
      'line',
      ROWS * 3,
      'invoice_id integer not null references invoice, product text not null, amount integer not null',
      `1 + (n - 1) / 3 % ${TENANTS}, 1 + (n - 1) / 3, 'Product ' || n % 500, n % 9000`,
    )}
    create unique index customer_email on customer (tenant_id, email);
    create unique index invoice_number on invoice (tenant_id, number);
    create index invoice_status on invoice (tenant_id, status, id);
    create index invoice_customer on invoice (customer_id, tenant_id);
    create index line_invoice on line (invoice_id, tenant_id);`
}

export function fillSqlite(path) {
  const time = `strftime('%Y-%m-%d %H:%M:%f', 1700000000 + n * 61.001, 'unixepoch')`
  new Database(path).exec(`begin; ${script('integer', time)} commit; analyze`).close()
}

export const openSqlite = (path) =>
  new Database(path).exec('pragma journal_mode = wal; pragma synchronous = normal; pragma foreign_keys = on')

export async function fillPostgres(server) {
  const time = `'epoch'::timestamptz + (1700000000000 + n::int8 * 61001) * interval '1 millisecond'`
  // The rows are known to be sound, and checking their foreign keys would take most of the time.
  const made = await createPostgres(
    server,
    `set local session_replication_role = replica; ${script('serial', time)} select setval('invoice_id_seq', ${ROWS})`,
  )
  await made.pool.query('vacuum analyze')
  return made
}

const [integer, text, timestamp] = ['integer', 'text', 'timestamp'].map((kind) => ({ kind }))
const table = (columns, more) => ({
  columns: {
    id: { ...integer, hasDefault: true, auto: true },
    tenant_id: integer,
    ...columns,
    version: { ...integer, hasDefault: true, default: 0 },
    created_at: timestamp,
    updated_at: timestamp,
    deleted_at: { ...timestamp, nullable: true },
  },
  key: ['id'],
  version: 'version',
  createdAt: 'created_at',
  updatedAt: 'updated_at',
  deletedAt: 'deleted_at',
  ...more,
})
const one = (table) => ({ table, columns: [`${table}_id`], references: ['id'] })
const many = (table, column) => ({ table, many: true, columns: ['id'], references: [column] })

/** What the generator writes for these tables. */
export const schema = {
  format: 1,
  tables: {
    customer: table(
      { name: text, email: text },
      { unique: [['tenant_id', 'email']], relations: { invoice: many('invoice', 'customer_id') } },
    ),
    invoice: table(
      { customer_id: integer, number: text, status: text, total: integer },
      {
        unique: [['tenant_id', 'number']],
        relations: { customer: one('customer'), line: many('line', 'invoice_id') },
      },
    ),
    line: table(
      { invoice_id: integer, product: text, amount: integer },
      { relations: { invoice: one('invoice') } },
    ),
  },
}

export const columnsOf = (name) => Object.keys(schema.tables[name].columns)
