import { once } from 'node:events'
import type { Server } from 'node:http'
import type { AddressInfo } from 'node:net'
import { serve } from '@hono/node-server'
import { expect } from 'chai'
import { Hono } from 'hono'
import { createHandler } from '../../src/http/index.js'

/* eslint-disable @typescript-eslint/no-explicit-any -- these schemas exist only at run time; test/types has the types */

export const EVERY_VERB = ['create', 'read', 'update', 'destroy']

export interface Answer {
  status: number
  headers: Headers
  text: string
  body: any
}

/** Sends `'GET /people/1'`. A body that is no string, bytes or stream goes as JSON. */
export interface Send {
  (line: string, body?: unknown, headers?: Record<string, string>): Promise<Answer>
  /** What `onError` has been given. */
  errors: any[]
}

/** Lets each test of the suite serve handlers at /api, under Hono on loopback. */
export function withServer(): (store: unknown, options: object) => Send {
  let handle: (request: Request) => Promise<Response>
  let server: Server
  before(async () => {
    const app = new Hono().all('*', (c) => handle(c.req.raw))
    // Its own Request and Response would otherwise replace the global ones for every other suite.
    server = serve({
      fetch: app.fetch,
      hostname: '127.0.0.1',
      port: 0,
      overrideGlobalObjects: false,
    }) as Server
    server.keepAliveTimeout = 0
    await once(server, 'listening')
  })
  after(() => {
    server.close()
    server.closeAllConnections()
  })

  return (store, options) => {
    const errors: unknown[] = []
    const own = (createHandler as any)(store, {
      basePath: '/api',
      onError: (it) => errors.push(it),
      ...options,
    })
    const send = async (line: string, body?: any, headers = {}): Promise<Answer> => {
      handle = own
      const [, method, path] = /^(\S+) (.*)$/s.exec(line)!
      const raw = typeof body === 'string' || body instanceof Uint8Array || body instanceof ReadableStream
      const response = await fetch(`http://127.0.0.1:${(server.address() as AddressInfo).port}/api${path}`, {
        method,
        headers: { 'content-type': 'application/json', ...headers },
        body: raw ? body : JSON.stringify(body),
        duplex: 'half',
      } as RequestInit)
      const text = await response.text()
      return { status: response.status, headers: response.headers, text, body: text && JSON.parse(text) }
    }
    return Object.assign(send, { errors })
  }
}

/** The problem details of an answer, which must have this status. */
export async function problem(sent: Promise<Answer>, status: number, detail?: RegExp): Promise<any> {
  const { status: actual, headers, body, text } = await sent
  expect(actual, text).to.equal(status)
  expect(headers.get('content-type')).to.equal('application/problem+json')
  expect(body).to.include({ type: 'about:blank', status }).and.to.include.keys('title', 'detail', 'code')
  if (detail) expect(body.detail).to.match(detail)
  return body
}
