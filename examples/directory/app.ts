import { fileURLToPath } from 'node:url'
import { serveStatic } from '@hono/node-server/serve-static'
import { Hono } from 'hono'
import { csrf } from 'hono/csrf'
import { HTTPException } from 'hono/http-exception'
import { secureHeaders } from 'hono/secure-headers'
import { InvalidArgumentError, InvalidValueError, NotFoundError } from 'kysely-store'
import { createHandler } from 'kysely-store/http'
import { type AppStore, personService } from '../people.js'

export function createApp(store: AppStore): Hono {
  // A real application would take the user from its session.
  const storeFor = (request: Request) => store.with({ actor: request.headers.get('x-user') ?? 'Someone' })

  const handle = createHandler(storeFor, {
    basePath: '/api',
    resources: {
      people: {
        table: 'person',
        verbs: ['create', 'read', 'update', 'destroy'],
        read: ['id', 'first_name', 'last_name', 'full_name', 'age', 'smokes'],
        write: ['first_name', 'last_name', 'age', 'smokes'],
      },
    },
  })
  const people = personService(store)

  return new Hono()
    .use(secureHeaders({ contentSecurityPolicy: { defaultSrc: ["'self'"], imgSrc: ['data:'] } }), csrf())
    .get('/api/search', async (c) =>
      c.json(await people.search(c.req.query('term') ?? '', Number(c.req.query('page') ?? 0))),
    )
    .get('/api/people/:id/history', async (c) =>
      c.json(await store.history('person', Number(c.req.param('id')))),
    )
    .post('/api/people/:id/revert/:revision', (c) =>
      storeFor(c.req.raw).transaction(async (tx) => {
        // Like an edit, a revert must not undo a change that the user has not seen.
        const { id, version } = await tx.readOrThrow('person', Number(c.req.param('id')), { lock: 'update' })
        if (c.req.header('if-match') !== `"${version}"`) return c.json({ status: 412 }, 412)
        return c.json(await tx.revert('person', id, Number(c.req.param('revision'))))
      }),
    )
    .all('/api/*', (c) => handle(c.req.raw))
    .use(serveStatic({ root: fileURLToPath(new URL('public', import.meta.url)) }))
    .onError((error, c) => {
      // The handler answers for its own errors. These are from the other routes.
      if (error instanceof HTTPException) return error.getResponse()
      if (error instanceof NotFoundError) return c.json({ status: 404 }, 404)
      if (error instanceof InvalidArgumentError || error instanceof InvalidValueError)
        return c.json({ status: 400, detail: 'A value in the address is not valid.' }, 400)
      console.error(error)
      return c.json({ status: 500, detail: 'The server could not do this.' }, 500)
    })
}
