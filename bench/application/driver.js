// The floor: hand-written prepared statements that keep the store's rules, with array rows mapped by hand.
import { fastPool, fromText, prepareOnce, toText } from '../data.js'
import { columnsOf } from './data.js'

const all = (table) => columnsOf(table).map((column) => `${table}.${column}`)
const visible = (table) => `${table}.tenant_id = $1 and ${table}.deleted_at is null`
const INVOICES = `select ${all('invoice')} from invoice where ${visible('invoice')}`
const withCustomer = (...more) => `
  select ${[...all('invoice'), ...all('customer'), ...more]} from invoice
  left join customer on customer.id = invoice.customer_id and ${visible('customer')}
  where ${visible('invoice')} and invoice.id = $2`

const SQL = {
  one: `${INVOICES} and id = $2`,
  list: `${INVOICES} and status = $2 order by id desc limit 20`,
  in: `${INVOICES} and id in ($2, $3, $4, $5, $6) order by id`,
  join: `select ${all('invoice')} from invoice join customer on customer.id = invoice.customer_id
    where ${visible('invoice')} and ${visible('customer')} and customer.email = $2 order by invoice.id`,
  update: `update invoice set total = $3, updated_at = $4, version = version + 1
    where ${visible('invoice')} and id = $2 returning ${columnsOf('invoice')}`,
  save: `insert into invoice (tenant_id, customer_id, number, status, total, created_at, updated_at)
    values ($1, $2, $3, $4, $5, $6, $6)
    on conflict (tenant_id, number) do update set customer_id = excluded.customer_id, status = excluded.status,
      total = excluded.total, updated_at = excluded.updated_at, version = invoice.version + 1
    where invoice.deleted_at is null returning ${columnsOf('invoice')}`,
  sum: `select sum(total) from invoice where ${visible('invoice')} and customer_id = $2`,
}

/** `time` makes a Date of what the driver gives. */
const mappers = (time) => ({
  toInvoice: (row) => ({
    id: row[0],
    tenant_id: row[1],
    customer_id: row[2],
    number: row[3],
    status: row[4],
    total: row[5],
    version: row[6],
    created_at: time(row[7]),
    updated_at: time(row[8]),
    deleted_at: row[9] && time(row[9]),
  }),
  /** The customer's columns follow the invoice's. */
  toCustomer: (row) =>
    row[10] && {
      id: row[10],
      tenant_id: row[11],
      name: row[12],
      email: row[13],
      version: row[14],
      created_at: time(row[15]),
      updated_at: time(row[16]),
      deleted_at: row[17] && time(row[17]),
    },
  toLine: (row) => ({
    id: row[0],
    tenant_id: row[1],
    invoice_id: row[2],
    product: row[3],
    amount: row[4],
    version: row[5],
    created_at: time(row[6]),
    updated_at: time(row[7]),
    deleted_at: row[8] && time(row[8]),
  }),
})

export function sqlite(database) {
  const { toInvoice, toCustomer, toLine } = mappers(fromText)
  // better-sqlite3 binds `?` faster than a numbered parameter, so values are passed in the order of the text.
  const prepare = (sql) => prepareOnce(database, sql.replaceAll(/\$\d/g, '?'))
  const [one, list, among, join, update, save, sum] = Object.values(SQL).map(prepare)
  const parent = prepare(withCustomer())
  const lines = prepare(
    `select ${all('line')} from line where ${visible('line')} and invoice_id = $2 order by id`,
  )
  const found = (row) => row && toInvoice(row)
  const related = database.transaction((tenant, id) => {
    const row = parent.get(tenant, tenant, id)
    if (!row) return undefined
    const invoice = toInvoice(row)
    invoice.customer = toCustomer(row)
    invoice.line = lines.all(tenant, id).map(toLine)
    return invoice
  })
  return {
    one: async ({ tenant, id }) => found(one.get(tenant, id)),
    list: async ({ tenant, status }) => list.all(tenant, status).map(toInvoice),
    in: async ({ tenant, ids }) => among.all(tenant, ...ids).map(toInvoice),
    join: async ({ tenant, email }) => join.all(tenant, tenant, email).map(toInvoice),
    relations: async ({ tenant, id }) => related(tenant, id),
    update: async ({ tenant, id, total }) => found(update.get(total, toText(new Date()), tenant, id)),
    async save({ tenant, values: { customer_id, number, status, total } }) {
      const now = toText(new Date())
      return found(save.get(tenant, customer_id, number, status, total, now, now))
    },
    sum: async ({ tenant, customer }) => Number(sum.get(tenant, customer)[0]),
  }
}

export function postgres(url) {
  const pool = fastPool(url)
  const { toInvoice, toCustomer } = mappers((date) => date)
  const { toLine } = mappers((text) => new Date(text))
  const texts = {
    ...SQL,
    // One statement, for one snapshot in one round trip.
    relations: withCustomer(`(select json_agg(json_build_array(${all('line')}) order by line.id)
      from line where ${visible('line')} and invoice_id = $2)`),
  }
  const run = (name, values) => pool.query({ name, text: texts[name], values, rowMode: 'array' })
  const invoices = ({ rows }) => rows.map(toInvoice)
  const found = ({ rows }) => rows[0] && toInvoice(rows[0])
  const now = () => new Date().toISOString()
  return {
    one: async ({ tenant, id }) => found(await run('one', [tenant, id])),
    list: async ({ tenant, status }) => invoices(await run('list', [tenant, status])),
    in: async ({ tenant, ids }) => invoices(await run('in', [tenant, ...ids])),
    join: async ({ tenant, email }) => invoices(await run('join', [tenant, email])),
    async relations({ tenant, id }) {
      const [row] = (await run('relations', [tenant, id])).rows
      if (!row) return undefined
      const invoice = toInvoice(row)
      invoice.customer = toCustomer(row)
      invoice.line = row[18]?.map(toLine) ?? []
      return invoice
    },
    update: async ({ tenant, id, total }) => found(await run('update', [tenant, id, total, now()])),
    save: async ({ tenant, values: { customer_id, number, status, total } }) =>
      found(await run('save', [tenant, customer_id, number, status, total, now()])),
    sum: async ({ tenant, customer }) => Number((await run('sum', [tenant, customer])).rows[0][0]),
    close: () => pool.end(),
  }
}
