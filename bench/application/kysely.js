// Plain Kysely, with the store's rules written into each query. It cannot keep a statement prepared.
import { Kysely, PostgresDialect, SqliteDialect } from 'kysely'
import * as onPostgres from 'kysely/helpers/postgres'
import * as onSqlite from 'kysely/helpers/sqlite'
import { fastPool, fromText, toText } from '../data.js'
import { columnsOf } from './data.js'

const [CUSTOMER, LINE] = ['customer', 'line'].map(columnsOf)

/** Converts a live row's times in place. */
const withTimes = (toDate) => (row) => {
  if (row) {
    row.created_at = toDate(row.created_at)
    row.updated_at = toDate(row.updated_at)
  }
  return row
}

/** Kysely converts no values, so the caller does: `read` for a row, `parse` and `readNested` for rows in JSON. */
function jobs(dialect, { jsonArrayFrom, jsonObjectFrom }, { read, parse, readNested, now }) {
  const db = new Kysely({ dialect })
  const visible = (query, table, tenant) =>
    query.where(`${table}.tenant_id`, '=', tenant).where(`${table}.deleted_at`, 'is', null)
  const from = (creator, table, tenant) => visible(creator.selectFrom(table), table, tenant)
  const invoices = (tenant) => from(db, 'invoice', tenant).selectAll('invoice')
  const rows = async (query) => (await query.execute()).map(read)
  const first = async (query) => read(await query.executeTakeFirst())
  const nextVersion = (eb) => eb('invoice.version', '+', 1)
  return {
    one: ({ tenant, id }) => first(invoices(tenant).where('id', '=', id)),
    list: ({ tenant, status }) =>
      rows(invoices(tenant).where('status', '=', status).orderBy('id', 'desc').limit(20)),
    in: ({ tenant, ids }) => rows(invoices(tenant).where('id', 'in', ids).orderBy('id')),
    join: ({ tenant, email }) =>
      rows(
        visible(
          invoices(tenant).innerJoin('customer', 'customer.id', 'invoice.customer_id'),
          'customer',
          tenant,
        )
          .where('customer.email', '=', email)
          .orderBy('invoice.id'),
      ),
    async relations({ tenant, id }) {
      const invoice = await first(
        invoices(tenant)
          .select((eb) => [
            jsonObjectFrom(
              from(eb, 'customer', tenant)
                .select(CUSTOMER)
                .whereRef('customer.id', '=', 'invoice.customer_id'),
            ).as('customer'),
            jsonArrayFrom(
              from(eb, 'line', tenant).select(LINE).whereRef('invoice_id', '=', 'invoice.id').orderBy('id'),
            ).as('line'),
          ])
          .where('id', '=', id),
      )
      if (!invoice) return undefined
      invoice.customer = readNested(parse(invoice.customer))
      invoice.line = parse(invoice.line).map(readNested)
      return invoice
    },
    update: ({ tenant, id, total }) =>
      first(
        visible(db.updateTable('invoice'), 'invoice', tenant)
          .set({ total, updated_at: now(), version: nextVersion })
          .where('id', '=', id)
          .returningAll(),
      ),
    save({ values }) {
      const [{ customer_id, status, total }, time] = [values, now()]
      return first(
        db
          .insertInto('invoice')
          .values({ ...values, created_at: time, updated_at: time })
          .onConflict((conflict) =>
            conflict
              .columns(['tenant_id', 'number'])
              .doUpdateSet({ customer_id, status, total, updated_at: time, version: nextVersion })
              .where('invoice.deleted_at', 'is', null),
          )
          .returningAll(),
      )
    },
    async sum({ tenant, customer }) {
      const { sum } = await from(db, 'invoice', tenant)
        .select((eb) => eb.fn.sum('total').as('sum'))
        .where('customer_id', '=', customer)
        .executeTakeFirst()
      return Number(sum)
    },
    close: () => db.destroy(),
  }
}

export const sqlite = (database) =>
  jobs(new SqliteDialect({ database }), onSqlite, {
    read: withTimes(fromText),
    parse: JSON.parse,
    readNested: withTimes(fromText),
    now: () => toText(new Date()),
  })

export const postgres = (url) =>
  jobs(new PostgresDialect({ pool: fastPool(url) }), onPostgres, {
    read: (row) => row,
    parse: (json) => json,
    readNested: withTimes((text) => new Date(text)),
    now: () => new Date().toISOString(),
  })
